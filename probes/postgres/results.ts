// Handles the queries that deliver their results piece by piece: `forEach`, cursors and COPY streams. Shared
// by versions 3 and 4 of Postgres.js.
import type { Readable, Writable } from 'node:stream';
import { around, callbackIn, createSlot, type DatabaseCall } from 'probewright/probe';
import type { Query, RowCallback } from './library.js';

const isIterated = createSlot<boolean>();

/**
 * Wraps `Query.prototype.cursor` to record whether the app iterates the cursor. `cursor()` returns an async
 * iterable, whereas `cursor(callback)` returns the query itself.
 */
export const cursorWrapper = around<Query>({
  after: (query, _args, result) => isIterated.set(query, result !== query),
});

/**
 * Makes the callback of `forEach` or `cursor` run in the context of the code that started the query. If the
 * app iterates the cursor instead, marks the span as idle between batches, so that the span ends after a
 * timeout if the app abandons the cursor.
 */
export function watchRows(query: Query, call: DatabaseCall): void {
  if (query.forEachFn) query.forEachFn = callbackIn(call.caller, query.forEachFn);
  if (!query.cursorFn) return;
  if (isIterated.get(query)) watchIterator(query, query.cursorFn, call);
  else query.cursorFn = callbackIn(call.caller, query.cursorFn);
}

/**
 * Replaces `cursorFn` with an accessor. Each `next()` of the cursor's iterator assigns a new `cursorFn`,
 * which the connection calls with the next batch. So the setter runs when the app asks for a batch, and
 * `onBatch` runs when the batch arrives.
 */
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

/**
 * Ends the span of a query that has settled. A COPY resolves to a stream, and its span ends with the stream.
 */
export function endQuery(query: Query, call: DatabaseCall, failed: boolean, outcome: unknown): void {
  const stream = outcome as Readable | Writable;
  if (failed || !query.streaming || typeof stream?.once !== 'function') {
    call.settle(failed, outcome);
    return;
  }
  call.trackStream(stream);
  // Do not listen for `error`. Node throws a stream's error only if the stream has no `error` listener, so
  // adding a listener could hide the error from the app. An `AbortError` is not a failure: it means that the
  // app left a `for await` loop early.
  call.listen(stream, 'close', () =>
    call.settle(!!stream.errored && stream.errored.name !== 'AbortError', stream.errored),
  );
}
