import type { Context } from '@opentelemetry/api';

/**
 * Holds keys and values in turn, where the API's own context copies a `Map` for every value that is set. As there,
 * the methods need no `this`, so an app may take them off or put a proxy around them.
 */
function contextOf(entries: readonly unknown[]): Context {
  return {
    getValue(key) {
      const at = placeOf(key, entries);
      return at < entries.length ? entries[at + 1] : undefined;
    },
    setValue(key, value) {
      const at = placeOf(key, entries);
      const copy = new Array<unknown>(Math.max(entries.length, at + 2));
      for (let each = 0; each < entries.length; each++) copy[each] = entries[each];
      copy[at] = key;
      copy[at + 1] = value;
      return contextOf(copy);
    },
    deleteValue: (key) => contextOf(entries.toSpliced(placeOf(key, entries), 2)),
  };
}

/** Past the end if it is not there. */
function placeOf(key: symbol, entries: readonly unknown[]): number {
  let at = 0;
  while (at < entries.length && entries[at] !== key) at += 2;
  return at;
}

/** Like `ROOT_CONTEXT`, for work that comes often. All that is derived from it is cheap to make. */
export const EMPTY_CONTEXT: Context = contextOf([]);
