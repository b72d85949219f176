import { finished } from 'node:stream';
import { whenSettled } from '../../wrapping/promises.js';
import type { AnyFunction } from '../../wrapping/wrap.js';

/** The methods of `ModelCall` that `watchChunks` uses. */
interface Streaming {
  settle(failed: boolean, error?: unknown): void;
  complete(): void;
  setIdle(isIdle: boolean): void;
  onAbort(signal: AbortSignal, listener: () => void): void;
}

/**
 * Replaces the method `name` of one object, such as a stream, in place. If the method was inherited, the
 * replacement is not enumerable, so `Object.keys(target)` does not change.
 */
export function override(
  target: object,
  name: string,
  replace: (original: AnyFunction) => AnyFunction,
): void {
  const original = Reflect.get(target, name);
  if (typeof original !== 'function') return;
  Reflect.defineProperty(target, name, { value: replace(original), writable: true, configurable: true });
}

/**
 * Passes each chunk that the app reads from a model's streamed response to `onChunk`, and ends `call` when
 * the stream ends. Whenever no read is pending, `call` is marked idle. A call that stays idle for too long is
 * ended automatically, so its span ends even if the app stops reading.
 */
export function watchChunks(
  chunks: AsyncIterator<unknown>,
  call: Streaming,
  onChunk: (chunk: unknown) => void,
  signal: AbortSignal | undefined,
): void {
  let pendingReads = 0;
  // Runs at the start, after each chunk, and when `signal` aborts. An abort normally means that the app has
  // cancelled the call, so the call ends without an error. However, the model's client library also aborts
  // `signal` when a read fails. To record that failure, do nothing while a read is pending, and let `onRead`
  // end the call.
  const onPause = () => {
    if (pendingReads > 0) return;
    if (signal?.aborted) call.settle(false);
    else call.setIdle(true);
  };
  const onRead = (failed: boolean, outcome: unknown) => {
    pendingReads--;
    const result = outcome as IteratorResult<unknown> | undefined;
    if (failed) return call.settle(true, outcome);
    if (result?.done) return call.complete();
    onChunk(result?.value);
    onPause();
  };

  override(
    chunks,
    'next',
    (next) =>
      function (...args) {
        pendingReads++;
        call.setIdle(false);
        return whenSettled(next.apply(this, args), onRead);
      },
  );
  for (const name of ['return', 'throw']) {
    override(
      chunks,
      name,
      (leave) =>
        function (...args) {
          call.settle(false);
          return leave.apply(this, args);
        },
    );
  }
  if (signal) call.onAbort(signal, onPause);
  onPause();
}

/**
 * Calls `listener` when the body of a `fetch` response has been read to its end, is cancelled or fails. The
 * body is neither read nor locked. `listener` must not throw. It is never called if the body is not a web
 * stream, or if the response is cloned.
 */
export function whenBodyEnds(response: Response, listener: (error?: unknown) => void): void {
  const { body } = response;
  if (!(body instanceof ReadableStream)) return;
  // `fetch` cancels an unread body only when the response is garbage-collected. The open connection keeps the
  // callback below alive, so a strong reference to `response` in that callback would prevent the collection.
  const weakResponse = new WeakRef(response);
  finished(body as unknown as NodeJS.ReadableStream, (error) => {
    // `clone()` gives the response a new body stream. The end of the original stream then no longer means
    // that the app has finished reading, so it is ignored.
    const currentBody = weakResponse.deref()?.body ?? body;
    if (currentBody === body) listener(error ?? undefined);
  });
}
