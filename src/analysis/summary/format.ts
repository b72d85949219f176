// What is known of one file alone. It is plain data, and the same for the same text.
import type { FunctionFacts } from '../../rules/facts.js';
import type { CallFacts } from '../../rules/targets.js';

/** A variable or a temporary of a unit. */
export type Slot = number;
/** Stands for a value that cannot lead to a function, such as a number. */
export const NONE: Slot = -1;

/** A property's name, or the slot that holds it. */
export type Key = string | Slot;

/** Within a text, any text. */
export const WILD = '\0';
/** The property of whatever is stored under a key that is not known. */
export const ELEMENT = '\0[]';

/** Slots that every unit has. */
export const [THIS, RETURNED, ARGUMENTS, YIELDED, SENT, FIRST_FREE] = [0, 1, 2, 3, 4, 5];

export const CALL = {
  new: 1,
  /** Its result is awaited, returned or given a `then`. */
  waited: 2,
  inLoop: 4,
  /** The last argument is a function literal. */
  withCallback: 8,
  /** `super(…)`. */
  super: 16,
  /** Its result is taken out of its promise, by `await` or by an async function's `return`. */
  awaited: 32,
  /** Of a load: what it gives is called, so a key that is not known may name a method. */
  called: 64,
  /** Of a load: nothing takes what it gives, as in a condition, so it matters only if it runs a getter. */
  unused: 128,
  /** By its name, it makes a router. */
  makesRouter: 256,
} as const;

export interface CallOp {
  readonly op: 'call';
  readonly to: Slot;
  /** The function, or with a `key` the object that has it. */
  readonly callee: Slot;
  readonly key?: Key;
  /** `this`, where that is not the object which has the method. */
  readonly self?: Slot;
  readonly args: readonly Slot[];
  /** An array of further arguments. */
  readonly tail?: Slot;
  /** The functions within object and array literals among the arguments. */
  readonly options?: readonly Slot[];
  readonly flags: number;
  readonly line: number;
}

/** What the language does rarely enough to be told by name. `solver/operations.ts` says what each takes. */
export type Intrinsic =
  | 'assign'
  | 'await'
  | 'class'
  | 'concat'
  | 'decorate'
  | 'each'
  | 'implements'
  | 'import'
  | 'inject'
  | 'iterate'
  | 'keys'
  | 'otherwise'
  | 'prototype'
  | 'reexport'
  | 'require'
  | 'rest'
  | 'setPrototype'
  | 'typed';

export type Op =
  | CallOp
  | readonly ['copy', to: Slot, from: Slot]
  | readonly ['object', to: Slot, kind: 'object' | 'array' | 'type']
  | readonly ['function', to: Slot, unit: number]
  | ['load', to: Slot, base: Slot, key: Key, flags: number]
  | readonly ['store', base: Slot, key: Key, from: Slot]
  | readonly ['do', what: Intrinsic, line: number, ...slots: Slot[]];

/** The code of a module, a function or a loop's body. */
export interface Unit {
  /** Among the summary's functions. Without one, what it calls counts as called by its caller. */
  function?: number;
  slots: number;
  readonly ops: Op[];
  /** Slots that stand for one of an enclosing unit, for a text and for a global. */
  readonly captures: [slot: Slot, hops: number, outer: Slot][];
  readonly texts: [slot: Slot, text: string][];
  readonly globals: [slot: Slot, name: string][];
  readonly params: Slot[];
  isGenerator?: true;
  usesThis?: true;
  usesArguments?: true;
  /** It is analysed apart for each call, or for each element of what it is run over. A factory returns a function or a router, and a maker an object. */
  clones?: 'factory' | 'maker' | 'call' | 'element';
  /** The number of its operations, with those of the units in it. */
  size: number;
  /** Of a class: the properties that it gives its instances. */
  fields?: string[];
}

export interface FunctionSummary extends FunctionFacts {
  readonly line: number;
  readonly column: number;
  /** The number of those at the top of its body. */
  readonly statements: number;
  /** It has an owner, and is no method. */
  readonly isField?: true;
  /** No rule selects it, or none can be applied to it. */
  readonly isExempt?: true;
  readonly obstacle?: string;
}

export interface CallSummary extends CallFacts {
  readonly line: number;
  readonly column: number;
  readonly obstacle?: string;
}

/** A place that the analysis cannot follow. */
export interface Gap {
  readonly line: number;
  readonly reason: string;
}

export interface Summary {
  readonly isModule: boolean;
  /** The first is the file's own. */
  readonly units: readonly Unit[];
  readonly functions: readonly FunctionSummary[];
  readonly calls: readonly CallSummary[];
  /** The names that have a getter or a setter. */
  readonly accessors: readonly string[];
  readonly gaps: readonly Gap[];
}
