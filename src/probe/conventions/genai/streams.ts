import { finished } from 'node:stream';
import { whenSettled } from '../../wrapping/promises.js';
import type { AnyFunction } from '../../wrapping/wrap.js';

interface Streaming {
  settle(failed: boolean, error?: unknown): void;
  complete(): void;
  setIdle(isIdle: boolean): void;
  onAbort(signal: AbortSignal, listener: () => void): void;
}

/** Replaces a method of one short-lived object, which keeps its identity and its keys. */
export function override(
  target: object,
  name: string,
  replace: (original: AnyFunction) => AnyFunction,
): void {
  const original = Reflect.get(target, name);
  if (typeof original !== 'function') return;
  Reflect.defineProperty(target, name, { value: replace(original), writable: true, configurable: true });
}

/** Reports each read of an async iterator to `call`, which is idle whenever no read is under way. */
export function watchChunks(
  chunks: AsyncIterator<unknown>,
  call: Streaming,
  onChunk: (chunk: unknown) => void,
  signal: AbortSignal | undefined,
): void {
  let reads = 0;
  // A library aborts its own request when a read fails, so a read under way has the last word.
  const onPause = () => {
    if (reads > 0) return;
    if (signal?.aborted) call.settle(false);
    else call.setIdle(true);
  };
  const onRead = (failed: boolean, outcome: unknown) => {
    reads--;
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
        reads++;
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
 * Calls `listener`, which must not throw, when the body of a `fetch` response has been read to its end, is cancelled or
 * fails. It neither reads nor locks the body. A body that is not a web stream, or that is cloned, is not reported.
 */
export function whenBodyEnds(response: Response, listener: (error?: unknown) => void): void {
  const { body } = response;
  if (!(body instanceof ReadableStream)) return;
  // An open connection keeps the body alive, and `fetch` cancels an unread body only once its response is collected.
  const owner = new WeakRef(response);
  finished(body as unknown as NodeJS.ReadableStream, (error) => {
    if ((owner.deref()?.body ?? body) === body) listener(error ?? undefined);
  });
}
