/**
 * Associates a value with an object, like a `WeakMap`. The app cannot see the value. See {@link createSlot}.
 */
export interface Slot<Value> {
  /** Returns the value stored for `owner`, or `undefined` if there is none or `owner` is not an object. */
  get(owner: unknown): Value | undefined;
  /** Stores a value for `owner`, replacing any earlier one. The value lives as long as `owner` does. */
  set(owner: object, value: Value): void;
}

// This constructor returns `owner`, which makes `owner` the `this` of a subclass's constructor. The
// subclass's private fields are therefore added to `owner`.
class ReturnsOwner {
  constructor(owner: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is how a private field is added to an existing object
    return owner;
  }
}

/**
 * Adds one private field to an object. All slots share the field, which is an array of alternating slots and
 * values. A separate field per slot would give objects many different shapes, and make V8's property lookups
 * slow.
 */
class Field extends ReturnsOwner {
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
    if (!entries) return undefined;
    for (let index = 0; index < entries.length; index += 2) {
      if (entries[index] === this) return entries[index + 1] as Value;
    }
    return undefined;
  }

  set(owner: object, value: Value): void {
    const entries = Field.of(owner);
    if (!entries) {
      new Field(owner, [this, value]);
      return;
    }
    let index = 0;
    while (index < entries.length && entries[index] !== this) index += 2;
    entries[index] = this;
    entries[index + 1] = value;
  }
}

/**
 * Creates a slot, which stores a value in a private field of another object. Use it in place of a `WeakMap`
 * for objects that are created for each request. V8's young-generation collector does not free a `WeakMap`'s
 * values, or anything they refer to, even if their keys are unreachable. A private field is collected
 * together with its object.
 *
 * @example
 * const operations = createSlot<Operation>();
 * operations.set(request, operation);
 * operations.get(request)?.end();
 */
export function createSlot<Value>(): Slot<Value> {
  return new PrivateSlot();
}
