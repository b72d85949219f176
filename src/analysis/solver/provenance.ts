// Records why each value reached each value set (the set of values that a variable may have), for the debug
// log that `../explain.ts` prints.
//
// Each statement of the app is reduced to constraints, such as "`a` may hold whatever `b` holds". The solver
// turns each constraint into edges and listeners between sets, which do not remember where they came from.
// The log therefore tracks which constraint is being applied at the moment. Edges, listeners and jobs capture
// that constraint when they are created, much as callbacks capture the store of an `AsyncLocalStorage`.
//
// Value sets and abstract objects are typed as `object` here, because their modules import this one.

import { getOrCreate } from '../get-or-create.js';
import { MAX_LOG_RECORDS } from '../limits.js';
import type { Intrinsic, Summary, Unit } from '../summary/format.js';

export type ConstraintKind =
  | 'allocation'
  | 'copy'
  | 'load'
  | 'store'
  | 'call'
  | 'argument'
  | 'this'
  | 'return'
  | 'model'
  | 'fallback'
  | 'widening'
  | Intrinsic;

/**
 * Identifies a constraint. `unit` is the function, loop body or top-level code in `file` that contains the
 * constraint.
 */
export interface ConstraintRef {
  readonly file: { readonly path: string; readonly summary: Summary };
  readonly unit: Unit;
  /** The index among the unit's constraints. */
  readonly index: number;
}

/** What an edge, or the addition of a value, is attributed to. */
export interface Attribution {
  readonly kind: ConstraintKind;
  /** Undefined for the built-in objects and other values that are set up before solving starts. */
  readonly constraint: ConstraintRef | undefined;
  /** The name of the built-in or library function whose simulated behaviour is responsible, if any. */
  readonly model?: string | undefined;
}

/**
 * How a value first arrived at a set. A set has a size limit, and a cause is recorded even for a value that a
 * full set refused.
 */
export interface Cause {
  readonly attribution: Attribution;
  /** The set that the value came from. Undefined if the constraint introduced the value. */
  readonly source: object | undefined;
}

/**
 * The set and value that the running listener was called for. If another listener registered the running
 * listener, `outer` is the `Trigger` of that other listener.
 */
interface Trigger {
  readonly set: object;
  readonly value: unknown;
  readonly outer: Trigger | undefined;
}

export class ProvenanceLog {
  /** What new edges and values are attributed to. */
  current: Attribution = { kind: 'model', constraint: undefined };
  /** The cause of each value in each set. Includes the values that a set refused because it was full. */
  readonly causes = new Map<object, Map<unknown, Cause>>();
  /** The constraint that created each abstract object. */
  readonly allocations = new Map<object, ConstraintRef>();
  /** The object and the property name of each set that is a field. */
  readonly fields = new Map<object, { readonly owner: object; readonly name: string }>();
  /** Descriptions of the objects that no constraint creates, such as a file's `exports`. */
  readonly objectNames = new Map<object, string>();
  /** The attribution of each edge, by source and target. */
  readonly #edges = new Map<object, Map<object, Attribution>>();
  #trigger: Trigger | undefined;
  #records = 0;

  /** Whether recording has stopped at `MAX_LOG_RECORDS`. */
  get isFull(): boolean {
    return this.#records >= MAX_LOG_RECORDS;
  }

  beginConstraint(kind: ConstraintKind, constraint: ConstraintRef): void {
    this.current = { kind, constraint };
    this.#trigger = undefined;
  }

  /**
   * Changes the kind that is recorded for the current constraint. One call, for example, adds both `argument`
   * and `return` edges.
   */
  setKind(kind: ConstraintKind, model = this.current.model): void {
    this.current = { kind, constraint: this.current.constraint, model };
  }

  /** Returns a function that runs `callback` under the attribution that is current now. */
  bindCallback<Args extends unknown[], Result>(
    callback: (...args: Args) => Result,
  ): (...args: Args) => Result {
    const attribution = this.current;
    const trigger = this.#trigger;
    return (...args) => this.#runUnder(attribution, trigger, () => callback(...args));
  }

  /**
   * Like `bindCallback`, for a listener on `set`. If the listener adds the value that it gets to another set,
   * `set` is recorded as the source.
   */
  bindListener<Value>(set: object, listener: (value: Value) => void): (value: Value) => void {
    const attribution = this.current;
    const outer = this.#trigger;
    return (value) => this.#runUnder(attribution, { set, value, outer }, () => listener(value));
  }

  recordAllocation(object: object): void {
    const { constraint } = this.current;
    if (constraint) this.allocations.set(object, constraint);
  }

  recordEdge(source: object, target: object): void {
    if (this.isFull) return;
    this.#records++;
    getOrCreate(this.#edges, source, () => new Map()).set(target, this.current);
  }

  /** Records that `value` was sent to `set`. `source` is the sending set, if the value came along an edge. */
  recordOffer(set: object, value: unknown, source: object | undefined): void {
    if (source) this.#recordCause(set, value, this.#edges.get(source)?.get(set) ?? this.current, source);
    else this.#recordCause(set, value, this.current, this.#findTriggeringSet(value));
  }

  /** Records that `set` had no room for the string `refused`, and so gets `wildcard` (any string) instead. */
  recordWidening(set: object, wildcard: string, refused: string): void {
    const constraint = this.causes.get(set)?.get(refused)?.attribution.constraint;
    this.#recordCause(set, wildcard, { kind: 'widening', constraint }, undefined);
  }

  /**
   * Keeps only the first cause for each set and value. The source set of that cause received the value
   * earlier, so following causes from set to set never leads in a circle.
   */
  #recordCause(set: object, value: unknown, attribution: Attribution, source: object | undefined): void {
    if (this.isFull) return;
    const causes = getOrCreate(this.causes, set, () => new Map());
    if (causes.has(value)) return;
    this.#records++;
    causes.set(value, { attribution, source });
  }

  #findTriggeringSet(value: unknown): object | undefined {
    for (let trigger = this.#trigger; trigger; trigger = trigger.outer) {
      if (trigger.value === value) return trigger.set;
    }
    return undefined;
  }

  #runUnder<Result>(attribution: Attribution, trigger: Trigger | undefined, run: () => Result): Result {
    const outerAttribution = this.current;
    const outerTrigger = this.#trigger;
    this.current = attribution;
    this.#trigger = trigger;
    const result = run();
    this.current = outerAttribution;
    this.#trigger = outerTrigger;
    return result;
  }
}
