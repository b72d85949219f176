import type { Context } from '@opentelemetry/api';

/** The API's own context copies a `Map` and makes three closures for every value that is set. */
class ListContext implements Context {
  /** Keys and values in turn. */
  readonly #entries: readonly unknown[];

  constructor(entries: readonly unknown[]) {
    this.#entries = entries;
  }

  getValue(key: symbol): unknown {
    const at = this.#placeOf(key);
    return at < this.#entries.length ? this.#entries[at + 1] : undefined;
  }

  setValue(key: symbol, value: unknown): Context {
    const at = this.#placeOf(key);
    const { length } = this.#entries;
    const entries = new Array<unknown>(at < length ? length : length + 2);
    for (let each = 0; each < length; each++) entries[each] = this.#entries[each];
    entries[at] = key;
    entries[at + 1] = value;
    return new ListContext(entries);
  }

  deleteValue(key: symbol): Context {
    return new ListContext(this.#entries.toSpliced(this.#placeOf(key), 2));
  }

  /** Past the end if it is not there. */
  #placeOf(key: symbol): number {
    const entries = this.#entries;
    let at = 0;
    while (at < entries.length && entries[at] !== key) at += 2;
    return at;
  }
}

/** Like `ROOT_CONTEXT`, for work that comes often. All that is derived from it is cheap to make. */
export const EMPTY_CONTEXT: Context = new ListContext([]);
