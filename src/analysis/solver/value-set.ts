// Value sets (points-to sets), which hold the values that a variable may have, and the propagation of values
// between them.
//
// Most values in an app are data and have no bearing on which function is called, but propagating them takes
// most of the time. Each set therefore has three capacities, which limit how many strings, plain objects and
// library values it accepts. A library value is a placeholder for whatever comes from a dependency.
//
// A set that has refused a plain object is "saturated". A saturated set still accepts a plain object that
// brings a new function into the set, such as `{ onError }`, because that function may add an edge to the
// call graph. A fourth capacity limits how many objects and functions a set accepts after saturation.
//
// The capacities also limit the work when sets flow into each other in a cycle, so the solver does not need
// to detect and merge such cycles.
import {
  ELEMENT_OBJECT_FACTOR,
  ELEMENT_STRING_CAPACITY,
  LIBRARY_VALUE_CAPACITY,
  MAX_FUNCTIONS_PER_OBJECT,
  SATURATED_CAPACITY,
  STRING_CAPACITY,
} from '../limits.js';
import { WILDCARD } from '../summary/format.js';
import { PHASE, type Solver } from './solver.js';

// A large app has millions of sets. To save memory, each set packs its four remaining capacities into one
// small integer, as four counters of seven bits. Each of the next four constants is the lowest bit of one
// counter. The `AFTER_SATURATION` counter is the fourth capacity, which applies once the set is saturated.
const STRINGS = 1;
const OBJECTS = 1 << 7;
const LIBRARY_VALUES = 1 << 14;
const AFTER_SATURATION = 1 << 21;
const COUNTER_MASK = 127;
/** A counter with this value is never decremented. Every capacity in `limits.ts` must be smaller. */
const UNLIMITED = COUNTER_MASK;

/**
 * `append` copies an array shorter than this instead of calling `push`. V8's `push` reserves 16 spare
 * entries, which wastes memory because most lists of values or subscribers hold only two items.
 */
const SHORT_LIST_LENGTH = 8;
/** From this number of values on, a `Set` finds duplicates faster than a linear search. */
const INDEXED_VALUES = 32;
/** From this number of subscribers on, a `Set` finds duplicate edges faster than a linear search. */
const INDEXED_SUBSCRIBERS = 128;
/** Shared by all empty lists, to save an allocation each. It is never modified. */
const EMPTY: never[] = [];

/**
 * Which capacity of a value set an object counts against.
 * - `data`: plain objects and arrays. They count against the object capacity.
 * - `library`: library values that are unlikely to lead to a call. They count against the library capacity.
 * - `priority`: functions, class instances, routers and the like. A set accepts any number of them until it
 *   is saturated. From then on, they count against `AFTER_SATURATION`.
 */
export type CapacityClass = 'data' | 'library' | 'priority';

/** What a value set needs to know about an abstract object. `AbstractObject` in `values.ts` adds the rest. */
export class Pointee {
  readonly solver: Solver;
  capacityClass: CapacityClass;
  /**
   * The functions that the object is, or holds in its fields at any depth. Other objects that can lead to a
   * call, such as routers, emitters and database clients, count as functions here.
   */
  functions: Pointee[] = EMPTY;
  #functionListeners: ((fn: Pointee) => boolean)[] | undefined;

  constructor(solver: Solver, capacityClass: CapacityClass) {
    this.solver = solver;
    this.capacityClass = capacityClass;
  }

  /** Calls `listener` with each current and future item of `functions`, until the listener returns true. */
  onFunction(listener: (fn: Pointee) => boolean): void {
    if (this.functions.some(listener)) return;
    this.#functionListeners ??= [];
    this.#functionListeners.push(this.solver.log?.bindCallback(listener) ?? listener);
  }

  addFunction(fn: Pointee): void {
    if (this.functions.length >= MAX_FUNCTIONS_PER_OBJECT || this.functions.includes(fn)) return;
    this.functions = [...this.functions, fn];
    if (this.#functionListeners) {
      this.#functionListeners = this.#functionListeners.filter((listener) => !listener(fn));
    }
  }
}

/** Receives each value of a set. It is either another set (see `flowTo`) or a listener (see `onValue`). */
type Subscriber<Item extends Pointee> = GenericValueSet<Item> | ((value: Item | string) => void);

/** State that only large or saturated sets need. It is kept apart so that all other sets stay small. */
interface LargeSetState<Item extends Pointee> {
  /** The set's values, and the plain objects that it has refused so far. */
  seen?: Set<Item | string>;
  subscribers?: Set<Subscriber<Item>>;
  /** The functions that the set's values are known to hold. Only `#admitForFunction` fills and reads it. */
  functions?: Set<Pointee>;
  isSaturated?: boolean;
}

/** Returns `list` with `item` at its end. A short list is copied, and a long list is modified in place. */
function append<Item>(list: Item[], item: Item): Item[] {
  if (list.length === 0) return [item];
  if (list.length < SHORT_LIST_LENGTH) return list.toSpliced(list.length, 0, item);
  list.push(item);
  return list;
}

/**
 * The abstract values that a variable, property or expression may have. The set only grows, and sends each
 * value to each subscriber once (difference propagation).
 *
 * Use it as `ValueSet` from `values.ts`. The type parameter only avoids an import cycle with that module.
 */
export class GenericValueSet<Item extends Pointee> {
  readonly solver: Solver;
  values: (Item | string)[] = EMPTY;
  /**
   * If this set holds the values of a property, `owner` is the object that has the property. The `functions`
   * of each value added here are also added to `owner.functions`, which saturated sets read to decide whether
   * to accept the owner. They do not read the `functions` of a `priority` object, so the properties of such
   * an object have no `owner`.
   */
  owner: Pointee | undefined;
  #subscribers: Subscriber<Item>[] = EMPTY;
  /** The number of `values` that the subscribers have received. */
  #propagated = 0;
  /** The remaining capacities, packed as described at `STRINGS`. */
  #capacity: number;
  #large: LargeSetState<Item> | undefined;

  constructor(solver: Solver) {
    this.solver = solver;
    this.#capacity =
      STRING_CAPACITY * STRINGS +
      solver.objectCapacity * OBJECTS +
      LIBRARY_VALUE_CAPACITY * LIBRARY_VALUES +
      SATURATED_CAPACITY * AFTER_SATURATION;
  }

  /** Resets the set's capacities to the larger limits that apply to the elements of an array. */
  withElementCapacity(): this {
    this.#capacity =
      ELEMENT_STRING_CAPACITY * STRINGS +
      ELEMENT_OBJECT_FACTOR * this.solver.objectCapacity * OBJECTS +
      LIBRARY_VALUE_CAPACITY * LIBRARY_VALUES +
      UNLIMITED * AFTER_SATURATION;
    return this;
  }

  get isEmpty(): boolean {
    return this.values.length === 0;
  }

  /**
   * Adds a value if the set has capacity for it. A string that does not fit is replaced by `WILDCARD`, which
   * means any string. `source` is the set that sent the value, and is used only for the debug log.
   */
  add(value: Item | string, source?: GenericValueSet<Item>): void {
    const { solver } = this;
    solver.steps++;
    const seen = this.#large?.seen;
    if (seen ? seen.has(value) : this.values.includes(value)) return;
    solver.log?.recordOffer(this, value, source);

    if (typeof value === 'string') {
      if (value !== WILDCARD && !this.#takeCapacity(STRINGS)) {
        solver.log?.recordWidening(this, WILDCARD, value);
        this.add(WILDCARD);
        return;
      }
    } else if (value.capacityClass === 'data') {
      if (!this.#takeCapacity(OBJECTS)) {
        this.#markSeen(value).isSaturated = true;
        value.onFunction((fn) => this.#admitForFunction(value, fn));
        return;
      }
    } else if (value.capacityClass === 'library') {
      if (!this.#takeCapacity(LIBRARY_VALUES)) return;
    } else if (this.#large?.isSaturated && !this.#takeCapacity(AFTER_SATURATION)) {
      return;
    }

    if (seen || this.values.length >= INDEXED_VALUES) this.#markSeen(value);
    this.#insert(value);
  }

  /** Adds a subset edge: every current and future value of this set is added to `target`. */
  flowTo(target: GenericValueSet<Item> | undefined): void {
    if (!target || target === this) return;
    const index = this.#large?.subscribers;
    if (index ? index.has(target) : this.#subscribers.includes(target)) return;
    this.solver.log?.recordEdge(this, target);

    this.#subscribers = append(this.#subscribers, target);
    if (index) {
      index.add(target);
    } else if (this.#subscribers.length >= INDEXED_SUBSCRIBERS) {
      this.#large = { ...this.#large, subscribers: new Set(this.#subscribers) };
    }
    for (let i = 0, end = this.#propagated; i < end; i++) target.add(this.values[i] as Item, this);
  }

  /** Calls `listener` once with every current and future value. */
  onValue(listener: (value: Item | string) => void): void {
    const subscriber = this.solver.log?.bindListener(this, listener) ?? listener;
    this.#subscribers = append(this.#subscribers, subscriber);
    this.solver.steps += this.#propagated;
    for (let i = 0, end = this.#propagated; i < end; i++) subscriber(this.values[i] as Item);
  }

  /** Sends the new values to the subscribers. Only the solver's worklist calls this. */
  propagate(): void {
    while (this.#propagated < this.values.length) {
      const value = this.values[this.#propagated++] as Item;
      // The loop must not reach a subscriber that is added while it runs, so `count` is read only once. Such
      // a subscriber has already received this value from `flowTo` or `onValue`.
      const subscribers = this.#subscribers;
      for (let i = 0, count = subscribers.length; i < count; i++) {
        const subscriber = subscribers[i] as Subscriber<Item>;
        if (typeof subscriber === 'function') {
          this.solver.steps++;
          subscriber(value);
        } else {
          subscriber.add(value, this);
        }
      }
    }
  }

  /**
   * Decrements one of the packed counters. Returns false if that capacity is used up. Once the solver has
   * exceeded its budget of steps, a non-empty set treats every capacity except `AFTER_SATURATION` as used up.
   */
  #takeCapacity(counter: number): boolean {
    const remaining = this.#capacity & (counter * COUNTER_MASK);
    if (remaining === 0) return false;
    if (this.solver.isOverBudget && counter !== AFTER_SATURATION && this.values.length > 0) return false;
    if (remaining !== counter * UNLIMITED) this.#capacity -= counter;
    return true;
  }

  #markSeen(value: Item | string): LargeSetState<Item> {
    this.#large ??= {};
    this.#large.seen ??= new Set(this.values);
    this.#large.seen.add(value);
    return this.#large;
  }

  /**
   * Reconsiders a refused `object`, which is now known to hold the function `fn`. Inserts the object if `fn`
   * is new to the set and the `AFTER_SATURATION` capacity is not used up. Returns whether the object was
   * inserted.
   */
  #admitForFunction(object: Item, fn: Pointee): boolean {
    const large = this.#large as LargeSetState<Item>;
    large.functions ??= new Set(
      this.values.flatMap((value) => (typeof value === 'string' ? [] : value.functions)),
    );
    if (large.functions.has(fn) || !this.#takeCapacity(AFTER_SATURATION)) return false;
    for (const held of object.functions) large.functions.add(held);
    this.#insert(object);
    return true;
  }

  #insert(value: Item | string): void {
    this.values = append(this.values, value);
    if (this.#subscribers === EMPTY) {
      this.#propagated++;
    } else if (this.#propagated === this.values.length - 1) {
      // Schedule the set only for its first pending value. For later ones, it is on the worklist already.
      this.solver.schedule(PHASE.propagation, this);
    }
    if (this.owner && typeof value !== 'string') {
      for (const fn of value.functions) this.owner.addFunction(fn);
    }
  }
}
