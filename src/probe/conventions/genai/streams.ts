import { whenSettled } from '../../wrapping/promises.js';
import type { AnyFunction } from '../../wrapping/wrap.js';

interface Streaming {
  settle(failed: boolean, error?: unknown): void;
  setIdle(isIdle: boolean): void;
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

export function watchChunks(
  chunks: AsyncIterator<unknown>,
  call: Streaming,
  onChunk: (chunk: unknown) => void,
  signal: AbortSignal | undefined,
): void {
  let reads = 0;
  const end = (failed: boolean, error?: unknown) => {
    signal?.removeEventListener('abort', onPause);
    call.settle(failed, error);
  };
  // A library aborts its own request when a read fails, so a read under way has the last word.
  const onPause = () => {
    if (reads > 0) return;
    if (signal?.aborted) end(false);
    else call.setIdle(true);
  };
  const onRead = (failed: boolean, outcome: unknown) => {
    reads--;
    const result = outcome as IteratorResult<unknown> | undefined;
    if (failed || result?.done) return end(failed, outcome);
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
          end(false);
          return leave.apply(this, args);
        },
    );
  }
  signal?.addEventListener('abort', onPause, { once: true });
  onPause();
}
