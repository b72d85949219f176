import type { Listener } from './library.js';

/**
 * Replaces the listener or listeners in `holder[key]` with wrapped versions for a single emit.
 *
 * An emitter discards its listeners' return values, so only a wrapper can await their promises. But wrappers
 * that stayed in place would be visible to `off()` and `listeners()`. The originals are therefore restored
 * just before the first listener runs, by which time the emitter has already read the list.
 *
 * @returns A function that restores the originals, in case no listener runs.
 */
export function wrapListenersOnce(
  holder: object,
  key: PropertyKey,
  wrap: (listener: Listener) => Listener,
): () => void {
  const original: Listener | Listener[] | undefined = Reflect.get(holder, key);
  const listeners = original ? [original].flat() : [];
  let isReplaced = listeners.length > 0;
  function restore(): void {
    if (isReplaced) Reflect.set(holder, key, original);
    isReplaced = false;
  }
  const replacements = listeners.map(wrap).map(
    (wrapped) =>
      function (this: unknown, ...args: unknown[]) {
        restore();
        return wrapped.apply(this, args);
      },
  );
  if (isReplaced) Reflect.set(holder, key, replacements);
  return restore;
}
