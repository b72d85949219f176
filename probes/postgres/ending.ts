import type { Readable, Writable } from 'node:stream';
import { around, callbackIn, createSlot, type DatabaseCall } from 'probewright/probe';
import type { Query, RowCallback } from './library.js';

const isIterated = createSlot<boolean>();

/** For `Query.prototype.cursor`, which returns an async iterable unless it is given a callback. */
export const noteIteration = around<Query>({
  after: (query, _args, result) => isIterated.set(query, result !== query),
});

/** Runs the app's row callbacks in the caller's context, and keeps the call idle between two batches of an iterator. */
export function watchRows(query: Query, call: DatabaseCall): void {
  if (query.forEachFn) query.forEachFn = callbackIn(call.caller, query.forEachFn);
  if (!query.cursorFn) return;
  if (isIterated.get(query)) watchIterator(query, query.cursorFn, call);
  else query.cursorFn = callbackIn(call.caller, query.cursorFn);
}

/** Each `next()` of the iterator assigns a new `cursorFn`, which the connection calls with the next batch. */
function watchIterator(query: Query, first: RowCallback, call: DatabaseCall): void {
  let deliver = first;
  const onBatch: RowCallback = (rows) => {
    call.markIdle();
    return deliver(rows);
  };
  const set = (next: RowCallback) => {
    call.markActive();
    deliver = next;
  };
  Object.defineProperty(query, 'cursorFn', { get: () => onBatch, set });
}

/** A COPY resolves to a stream, and lasts as long as that. */
export function end(query: Query, call: DatabaseCall, failed: boolean, outcome: unknown): void {
  const stream = outcome as Readable | Writable;
  if (failed || !query.streaming || typeof stream?.once !== 'function') {
    call.settle(failed, outcome);
    return;
  }
  call.trackStream(stream);
  // An `error` listener would keep an unhandled error from being thrown. Leaving a loop early aborts.
  call.listen(stream, 'close', () =>
    call.settle(!!stream.errored && stream.errored.name !== 'AbortError', stream.errored),
  );
}
