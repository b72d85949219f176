/** Keeps a value with each of some objects, unseen by the app, for as long as that object lives. */
export interface Slot<Value> {
  get(owner: unknown): Value | undefined;
  set(owner: object, value: Value): void;
}

// A constructor that returns another object makes its subclass put private fields on that object.
class Adopting {
  constructor(owner: object) {
    // biome-ignore lint/correctness/noConstructorReturn: that is the purpose
    return owner;
  }
}

/** All slots share one field, which has each one's key and value in turn. A field for each would slow every lookup. */
class Field extends Adopting {
  readonly #entries: unknown[];

  constructor(owner: object, entries: unknown[]) {
    super(owner);
    this.#entries = entries;
  }

  static of(owner: unknown): unknown[] | undefined {
    return typeof owner === 'object' && owner !== null && #entries in owner ? owner.#entries : undefined;
  }
}

class PrivateSlot<Value> implements Slot<Value> {
  get(owner: unknown): Value | undefined {
    const entries = Field.of(owner);
    for (let at = 0; entries && at < entries.length; at += 2)
      if (entries[at] === this) return entries[at + 1] as Value;
    return undefined;
  }

  set(owner: object, value: Value): void {
    const entries = Field.of(owner);
    if (!entries) return void new Field(owner, [this, value]);
    let at = 0;
    while (at < entries.length && entries[at] !== this) at += 2;
    entries[at] = this;
    entries[at + 1] = value;
  }
}

/**
 * Like a WeakMap, for objects that come with every request. The young-generation collector keeps a
 * WeakMap's values alive, and with them all that they refer to; a private field dies with its owner.
 */
export function createSlot<Value>(): Slot<Value> {
  return new PrivateSlot();
}
