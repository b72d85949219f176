// The call-graph analysis computes a "value set" for each variable: the values that the variable may have.
// This file records why each value reached each set. `../explain.ts` prints those records for debugging.
//
// The app's code is first reduced to constraints. For example, `a = b` becomes "`a` may hold whatever `b`
// holds". The solver applies a constraint by adding edges and listeners. An edge forwards values from one set
// to another. A listener is called for each value of a set.
//
// A value may reach an edge or listener long after the constraint was applied. `ProvenanceLog` therefore
// saves the current constraint with each new edge or listener.
//
// Value sets and abstract objects (the analysis's representations of the app's objects) are typed as `object`
// here to avoid an import cycle.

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
  /** If the edge or value comes from simulating a built-in or library function, the name of that function. */
  readonly model?: string | undefined;
}

/**
 * How a value was first sent to a set. A cause is recorded even if the set refused the value because the set
 * had reached its size limit.
 */
export interface Cause {
  readonly attribution: Attribution;
  /** The set that the value came from. Undefined if the constraint introduced the value. */
  readonly source: object | undefined;
}

/**
 * Describes a call of a listener: `value` arrived in `set`. If the listener was registered during a call of
 * another listener, `outer` describes that call.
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
  /** For each set that holds the values of an object's property: the object, and the property's name. */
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
   * Changes the kind that is recorded for the current constraint. A constraint can add edges of several
   * kinds. For example, a function call adds both `argument` and `return` edges.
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
   * Like `bindCallback`, but for a listener that is called with each value of `set`. If the listener adds
   * that value to another set, the log records that the value came from `set`.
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
   * Records why `value` reached `set`, unless a cause is already recorded. Keeping only the first cause
   * prevents cycles: following `source` from set to set always leads to a set that had the value sooner.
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
