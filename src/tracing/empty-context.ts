import type { Context } from '@opentelemetry/api';

/**
 * Creates a `Context` backed by a flat `[key, value, key, value, ...]` array, which is cheaper to copy than
 * the `Map` that the API's context copies on every `setValue`. As in the API's context, the methods do not
 * use `this`, so an app may destructure them or wrap the context in a `Proxy`.
 */
function createContext(entries: readonly unknown[]): Context {
  return {
    getValue(key) {
      const index = findKeyIndex(key, entries);
      return index < entries.length ? entries[index + 1] : undefined;
    },
    setValue(key, value) {
      const index = findKeyIndex(key, entries);
      const copy = new Array<unknown>(Math.max(entries.length, index + 2));
      for (let i = 0; i < entries.length; i++) copy[i] = entries[i];
      copy[index] = key;
      copy[index + 1] = value;
      return createContext(copy);
    },
    deleteValue: (key) => createContext(entries.toSpliced(findKeyIndex(key, entries), 2)),
  };
}

/** Returns the index of `key` in `entries`, or `entries.length` if the key is absent. */
function findKeyIndex(key: symbol, entries: readonly unknown[]): number {
  let index = 0;
  while (index < entries.length && entries[index] !== key) index += 2;
  return index;
}

/** A replacement for `ROOT_CONTEXT` on hot paths. Deriving contexts from it is cheaper. */
export const EMPTY_CONTEXT: Context = createContext([]);
