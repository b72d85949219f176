import type { Listener } from './library.js';

/**
 * An emitter drops what its listeners return, and to wrap them as they are added would show in `off` and `listeners`.
 * So `holder[key]`, a listener or a list of them, has stand-ins for one emit, and is put back before the first one runs.
 * The result puts it back if none has.
 */
export function standInOnce(
  holder: object,
  key: PropertyKey,
  wrap: (listener: Listener) => Listener,
): () => void {
  const held: Listener | Listener[] | undefined = Reflect.get(holder, key);
  const listeners = held ? [held].flat() : [];
  let isOut = listeners.length > 0;
  function putBack(): void {
    if (isOut) Reflect.set(holder, key, held);
    isOut = false;
  }
  const standIns = listeners.map(wrap).map(
    (wrapped) =>
      function (this: unknown, ...args: unknown[]) {
        putBack();
        return wrapped.apply(this, args);
      },
  );
  if (isOut) Reflect.set(holder, key, standIns);
  return putBack;
}
