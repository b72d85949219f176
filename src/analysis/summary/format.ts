// The summary of a file: its code reduced to the constraints of a points-to analysis, such as "whatever `b`
// holds, `a` may hold too". Statement order and control flow are discarded. The solver (`../solver/`)
// combines the summaries of all files. A summary is plain JSON and depends only on the file's text, so it can
// be cached.
import type { FunctionFacts } from '../../rules/facts.js';
import type { CallFacts } from '../../rules/targets.js';

/**
 * The index of a local variable or temporary within its `Unit` (a function, loop body or file's top level).
 */
export type Slot = number;
/** Used instead of a slot for a value that the analysis does not track, such as a number. */
export const NONE: Slot = -1;

/** A property name, or for a computed key the slot that holds the name. */
export type Key = string | Slot;

/** Marks the unknown part of a string: `/users/${id}` may become `/users/` followed by this character. */
export const WILDCARD = '\0';
/** The pseudo-property that holds every value stored under an unknown key or array index. */
export const ELEMENT = '\0[]';

// The first slots of every unit are reserved.
export const THIS = 0;
/** The return value. */
export const RETURNED = 1;
/** The `arguments` object, from which rest parameters are taken too. */
export const ARGUMENTS = 2;
/** The values that a generator yields. */
export const YIELDED = 3;
/** The values that a generator receives through `next(value)`. */
export const SENT = 4;
/** The number of reserved slots, which is also the index of the first ordinary slot. */
export const RESERVED_SLOTS = 5;

/** Bit flags of call constraints and of `load` constraints (property reads). */
export const CALL = {
  /** A `new` expression. */
  new: 1,
  /** The caller may wait for the call: the result is awaited, returned, yielded or chained with `then`. */
  waited: 2,
  /** The call or load is inside a loop. */
  inLoop: 4,
  /** The last argument is a function literal. */
  withCallback: 8,
  /** A `super(…)` call. */
  super: 16,
  /**
   * The result is unwrapped as a promise: by `await`, `then`, `Promise.all` or an async function's `return`.
   */
  awaited: 32,
  /**
   * For loads only: the loaded value is called, as in `const fn = object[key]; fn()`. Without this flag, a
   * load ignores built-in methods, and a load with an unknown key also ignores inherited methods.
   */
  called: 64,
  /**
   * For loads only: the loaded value is not stored or passed on, as in `if (object.key)`. The load then
   * matters only if it runs a getter.
   */
  unused: 128,
  /** The callee's name suggests that the call creates a router, as `express()` and `new Router()` do. */
  makesRouter: 256,
} as const;

/** The constraint `to = callee(...args)`, or with a `key`, `to = callee[key](...args)`. */
export interface CallConstraint {
  readonly op: 'call';
  readonly to: Slot;
  /** The function, or for a method call the receiver. */
  readonly callee: Slot;
  /** The method name. */
  readonly key?: Key;
  /**
   * The value of `this`, if it is not `callee`. For `super.save()`, `callee` is the superclass's prototype,
   * and `self` is the current `this`.
   */
  readonly self?: Slot;
  /** The arguments before the first spread. */
  readonly args: readonly Slot[];
  /** An array of the arguments from the first spread on, whose positions are unknown. */
  readonly tail?: Slot;
  /**
   * The functions that are written inside an object or array argument, such as `onError` in
   * `f({ onError() {} })`.
   */
  readonly options?: readonly Slot[];
  /** A combination of the `CALL` flags. */
  readonly flags: number;
  readonly line: number;
}

/**
 * The less common kinds of constraint, which are written as `['do', kind, line, ...operands]`. The comment on
 * each kind starts with the names of its operands, which are slots. An operand named `to` receives the
 * result.
 */
export type Intrinsic =
  /** `target, source`: copies every property, as `Object.assign` does. */
  | 'assign'
  /** `value`: calls the `then` method of an awaited thenable. */
  | 'await'
  /**
   * `constructor, prototype, superclass, abstract`: defines a class. The `abstract` operand acts as a
   * boolean: the class is abstract unless that operand is `NONE`.
   */
  | 'class'
  /** `to, left, right`: concatenates strings. */
  | 'concat'
  /**
   * `to, decorator, class, holder, name, method`: applies a decorator to a class or to its member `name`.
   * `holder` is the class for a static member, and otherwise the prototype. `method` is the member's
   * function, or `NONE` for a field. If the class itself is decorated, the last three operands are `NONE`.
   */
  | 'decorate'
  /** `body, elements`: runs the body of a `for…of` or `for…in` loop for each element. */
  | 'each'
  /** `type, base`: records that a class or interface is a subtype of `base`. */
  | 'implements'
  /** `to, specifier`: imports a module. */
  | 'import'
  /** `variable, decorator`: assigns to `variable` the value that a decorator such as `@Inject()` provides. */
  | 'inject'
  /** `to, iterable`: the values that iteration produces. */
  | 'iterate'
  /** `to, object`: the object's property names. */
  | 'keys'
  /** `variable, fallback`: assigns `fallback` if no other value reaches the variable. */
  | 'otherwise'
  /** `to, object`: the object's prototype. */
  | 'prototype'
  /** `exports, module`: `export * from`. */
  | 'reexport'
  /** `to, specifier`: requires a module. */
  | 'require'
  /** `to, iterable, count`: an array of the elements after the first `count`. */
  | 'rest'
  /** `object, prototype`: sets the object's prototype. */
  | 'setPrototype'
  /** `variable, type`: derives a value from the TypeScript type if no other value reaches the variable. */
  | 'typed';

/**
 * One constraint. Except for a call, it is a tuple whose first item is its kind. `object` and `function`
 * create a value, and the `unit` of a `function` is an index into `Summary.units`. `load` reads a property,
 * `store` writes a property, and `do` applies an `Intrinsic`.
 */
export type Constraint =
  | CallConstraint
  | readonly ['copy', to: Slot, from: Slot]
  | readonly ['object', to: Slot, kind: 'object' | 'array' | 'type']
  | readonly ['function', to: Slot, unit: number]
  | ['load', to: Slot, base: Slot, key: Key, flags: number]
  | readonly ['store', base: Slot, key: Key, from: Slot]
  | readonly ['do', what: Intrinsic, line: number, ...slots: Slot[]];

export const isCallConstraint = (constraint: Constraint): constraint is CallConstraint => 'op' in constraint;

/** The constraints of one body of code: a file's top level, a function, or a `for…of` or `for…in` loop. */
export interface Unit {
  /**
   * The index of the unit's function in `Summary.functions`. A unit without this index, such as a loop body
   * or an implicit constructor, is not a node of the call graph. Its calls are attributed to the function
   * that runs it.
   */
  function?: number;
  /** The number of slots. */
  slots: number;
  readonly constraints: Constraint[];
  /**
   * The variables of enclosing units that this unit uses. `slot` is the variable's slot in this unit, and
   * `outer` is its slot in the enclosing unit. `hops` is the number of nesting levels between the two units.
   */
  readonly captures: [slot: Slot, hops: number, outer: Slot][];
  /** The slots that hold string constants. */
  readonly texts: [slot: Slot, text: string][];
  /** The slots that stand for globals. A global whose name starts with `%` exists only in the analysis. */
  readonly globals: [slot: Slot, name: string][];
  readonly params: Slot[];
  isGenerator?: true;
  usesThis?: true;
  usesArguments?: true;
  /**
   * Set if the solver should analyse the unit several times ("clone" it), so that the arguments of different
   * calls are not mixed up. See `cloning.ts`.
   * - `factory`: once per call site, because the unit returns a new function or router;
   * - `maker`: once per call site, because the unit returns a new object;
   * - `call`: once per call site, because the unit is a small generic helper;
   * - `element`: once per element of a collection. The unit is a loop body or a callback, as for `map`.
   */
  clones?: 'factory' | 'maker' | 'call' | 'element';
  /** The number of constraints, including those of nested units. */
  size: number;
  /** For a constructor, the names of the properties that the class defines on its instances. */
  fields?: string[];
  /** For the debug log only: the line of each constraint, and the name of each slot that is a variable. */
  debugInfo?: { readonly lines: number[]; readonly names: Record<Slot, string> };
}

export interface FunctionSummary extends FunctionFacts {
  readonly line: number;
  readonly column: number;
  /** The number of statements directly in the function's body. */
  readonly statements: number;
  /** The function is the value of a property or class field, as opposed to a method definition. */
  readonly isField?: true;
  /**
   * The function is never instrumented, because it has an `//otel:ignore` comment or a malformed `//otel:`
   * comment.
   */
  readonly isExempt?: true;
  /** If tracing code cannot be injected into the function, the reason. */
  readonly obstacle?: string;
}

export interface CallSummary extends CallFacts {
  readonly line: number;
  readonly column: number;
  /** If tracing code cannot be injected around the call, the reason. */
  readonly obstacle?: string;
}

/** A construct that the analysis cannot follow, such as `eval`. It is reported to the user. */
export interface Gap {
  readonly line: number;
  readonly reason: string;
}

export interface Summary {
  /** Whether the file is an ES module. */
  readonly isModule: boolean;
  /** The first unit is the file's top level. */
  readonly units: readonly Unit[];
  readonly functions: readonly FunctionSummary[];
  /**
   * The calls of imported functions and classes. A rule in `.otel.yml` can select such a call for tracing,
   * with the key `function-call` or `new`.
   */
  readonly calls: readonly CallSummary[];
  /** The property names for which the file defines a getter or a setter. */
  readonly accessors: readonly string[];
  readonly gaps: readonly Gap[];
}
