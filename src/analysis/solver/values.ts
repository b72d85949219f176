// The core types of the points-to analysis: the abstract values that it propagates, and the function contexts
// and calls that it propagates them through. docs/internals/analysis.md has a glossary.
//
// A `ValueSet` holds the values that a variable or property may have. A `Unit` is the code of one function,
// loop body or file, reduced to constraints. A "model" is a hand-written description of a built-in or
// library, which is used in place of its code. A "clone" is a separate analysis of a function for one caller,
// which keeps that caller's arguments apart from those of other callers.

import { getOrCreate } from '../get-or-create.js';
import type { Summary, Unit } from '../summary/format.js';
import { type Solver, solverState } from './solver.js';
import { GenericValueSet, Pointee } from './value-set.js';

/**
 * A value that the analysis tracks: a string or an abstract object. Other primitives are not tracked. Within
 * a string, the `WILDCARD` character stands for a part whose text is unknown.
 */
export type AbstractValue = string | AbstractObject;

export type ValueSet = GenericValueSet<AbstractObject>;
export const ValueSet = GenericValueSet<AbstractObject>;

/** Returns a new set that has the given values, and every current and future value of the given sets. */
export function union(solver: Solver, ...sources: (AbstractValue | ValueSet | undefined)[]): ValueSet {
  const set = new ValueSet(solver);
  for (const source of sources) {
    if (source instanceof ValueSet) source.flowTo(set);
    else if (source !== undefined) set.add(source);
  }
  return set;
}

/** Calls `listener` with every current and future value of `set` that is not a string. */
export function onObject(set: ValueSet | undefined, listener: (object: AbstractObject) => void): void {
  set?.onValue((value) => {
    if (typeof value !== 'string') listener(value);
  });
}

/** Returns the strings that `set` has now. More may arrive until the solver has finished. */
export const stringsIn = (set: ValueSet | undefined): string[] =>
  set?.values.filter((value) => typeof value === 'string') ?? [];

/**
 * Represents all the run-time objects that one expression, such as `{}`, creates in one `FunctionContext`.
 */
export class AbstractObject extends Pointee {
  /** A `type` is a TypeScript interface or object type. Its fields hold the types of its properties. */
  readonly kind: 'object' | 'array' | 'prototype' | 'type' | 'function' | 'library';
  /** The values that are stored in each own property. */
  fields: Map<string, ValueSet> | undefined;
  /** Caches the result of reading each property, including inherited values. `heap.ts` fills it. */
  lookups: Map<string, ValueSet> | undefined;
  fieldListeners: ((name: string, field: ValueSet) => void)[] | undefined;
  /** The objects that may be this object's `[[Prototype]]`. */
  prototypes: ValueSet | undefined;
  /** For an instance or a prototype object, its class or constructor function in the app. */
  ctor: Closure | undefined;
  #metadata: Map<string, unknown> | undefined;

  constructor(solver: Solver, kind: AbstractObject['kind'], prototypes?: ValueSet) {
    super(solver, kind === 'object' || kind === 'array' ? 'data' : 'priority');
    if (kind === 'function') this.functions = [this];
    this.kind = kind;
    this.prototypes = prototypes;
    solver.log?.recordAllocation(this);
  }

  /**
   * Returns data that the analysis attaches to the object and that is not a property, such as the listeners
   * of an emitter. `create` is called on the first use of `key`.
   */
  metadata<Data>(key: string, create: () => Data): Data {
    this.#metadata ??= new Map();
    return getOrCreate(this.#metadata as Map<string, Data>, key, create);
  }

  /** Returns a value set that is attached to the object as metadata. It starts empty. */
  metadataSet(key: string): ValueSet {
    return this.metadata(key, () => new ValueSet(this.solver));
  }
}

/** The objects that the language provides. They start empty, and `models/language.ts` fills them. */
export const builtIns = solverState((solver) => {
  const functionPrototype = new AbstractObject(solver, 'prototype');
  const arrayPrototype = new AbstractObject(solver, 'prototype');
  return {
    globalObject: newPriorityObject(solver),
    objectPrototype: new AbstractObject(solver, 'prototype'),
    stringPrototype: new AbstractObject(solver, 'prototype'),
    functionPrototype,
    arrayPrototype,
    /** The `prototypes` set that all functions share. */
    functionPrototypes: union(solver, functionPrototype),
    /** The `prototypes` set that all arrays share. */
    arrayPrototypes: union(solver, arrayPrototype),
  };
});

export const newObject = (solver: Solver): AbstractObject => new AbstractObject(solver, 'object');

export const newArray = (solver: Solver): AbstractObject =>
  new AbstractObject(solver, 'array', builtIns(solver).arrayPrototypes);

/** Creates an object that does not count towards a value set's limit on the number of plain objects. */
export function newPriorityObject(solver: Solver, prototypes?: ValueSet): AbstractObject {
  const object = new AbstractObject(solver, 'object', prototypes);
  object.capacityClass = 'priority';
  return object;
}

export interface SourceFile {
  /** Relative to the analysed folder, with `/` as the separator. */
  readonly path: string;
  readonly summary: Summary;
}

const firstClosureByUnit = solverState(() => new Map<Unit, Closure>());

/** A function, class, loop body or module of the app, paired with the context whose variables it captures. */
export class Closure extends AbstractObject {
  readonly unit: Unit;
  readonly file: SourceFile;
  /** The context that created the closure. Undefined for a module. */
  readonly outer: FunctionContext | undefined;
  /**
   * The contexts in which the closure is analysed. Calls normally share one context, under the key
   * `undefined`. The other contexts are clones, each keyed by what it was cloned for: a call site, a list
   * element that is passed to the closure, or a subclass that inherits the closure as a method.
   */
  readonly contexts = new Map<unknown, FunctionContext>();
  /** For a method or a constructor, the prototype or class that defines it. */
  homeObject: AbstractObject | undefined;
  /** The initial value of the function's `prototype` property. */
  prototype: AbstractObject | undefined;
  isClass = false;
  isAbstract = false;

  constructor(solver: Solver, unit: Unit, file: SourceFile, outer: FunctionContext | undefined) {
    super(solver, 'function', builtIns(solver).functionPrototypes);
    this.unit = unit;
    this.file = file;
    this.outer = outer;
    // A value set that has reached its size limit accepts another plain object only if the object holds a
    // function that is new to the set. The inherited `functions` field says which function a closure counts
    // as.
    //
    // Closures of the same code rarely differ in what they call, so they all count as the first such closure.
    // A closure that is created in a clone counts as itself, because `wrap(a)` and `wrap(b)` return closures
    // of the same code that call different handlers.
    if (!outer?.clonedAt) this.functions = [getOrCreate(firstClosureByUnit(solver), unit, () => this)];
  }
}

export const isClass = (value: AbstractValue | undefined): value is Closure & { isClass: true } =>
  value instanceof Closure && value.isClass;

/**
 * One analysis of a closure's body, with its own value set for each variable. A closure has one shared
 * context, and one more for each clone. A context without a closure represents a library that calls the app.
 */
export class FunctionContext {
  readonly solver: Solver;
  readonly closure: Closure | undefined;
  /**
   * The nesting depth of clones. It is 0 outside any clone. A clone that is made for a call site is one level
   * deeper than its caller.
   */
  readonly cloneDepth: number;
  /** The call site that the context was cloned for. */
  readonly clonedAt: CallSite | undefined;
  /** The value set of each variable and temporary, indexed by the number ("slot") that the unit gives it. */
  readonly slots: (ValueSet | undefined)[] = [];
  readonly sites: CallSite[] = [];

  constructor(solver: Solver, closure?: Closure, cloneDepth = 0, clonedAt?: CallSite) {
    this.solver = solver;
    this.closure = closure;
    this.cloneDepth = cloneDepth;
    this.clonedAt = clonedAt;
  }

  slot(index: number): ValueSet {
    this.slots[index] ??= new ValueSet(this.solver);
    return this.slots[index];
  }

  addSite(line: number, flags = 0): CallSite {
    const site = new CallSite(this, line, flags);
    this.sites.push(site);
    return site;
  }
}

/** A call expression in one context. It collects the edges of the call graph while the solver runs. */
export class CallSite {
  readonly caller: FunctionContext;
  readonly line: number;
  /** The index in `caller.sites`, which approximates the order in the source. */
  readonly order: number;
  /** The bit flags that describe the call, such as `CALL.inLoop`. See `CALL` in `summary/format.ts`. */
  readonly flags: number;
  /** Maps each callee to whether it is called once per element of a list. */
  callees: Map<FunctionContext, boolean> | undefined;
  sinks: Sink[] | undefined;
  /** Whether a callee has been found. If none is ever found, `unresolved.ts` guesses the callee. */
  isResolved = false;

  constructor(caller: FunctionContext, line: number, flags: number) {
    this.caller = caller;
    this.line = line;
    this.order = caller.sites.length;
    this.flags = flags;
  }
}

/** A call from the app into a library. The call graph does not continue past it. */
export interface Sink {
  readonly library: string;
  /** Whether the call is likely to wait for I/O. */
  readonly waits: boolean;
  /**
   * Whether `library` is only a guess. It is true if the library has no model and the callee is not one of
   * the library's exports. Such a callee may be a value that the library returned but another library
   * created.
   */
  readonly isUncertain: boolean;
  /**
   * The values that the app has assigned to the called property, such as `fake` after `client.query = fake`.
   * If any of them is a function of the app, the call does not count as a library call.
   */
  readonly overrides?: ValueSet | undefined;
}

/** The operands of a call in the source, or of a call that a model makes on behalf of a library. */
export interface Call {
  readonly solver: Solver;
  readonly site: CallSite;
  /** An item is undefined if the argument has no tracked value, as with a number. */
  readonly args: readonly (ValueSet | undefined)[];
  /** Arrays whose elements are passed after `args`, as in `f(a, ...rest)`. */
  readonly spread?: ValueSet | undefined;
  /**
   * The value of `this`, if it is passed explicitly, as in `f.call(x)`. In the `Call` that an `Effect`
   * receives, this field is also set for an ordinary method call: it holds the `x` of `x.f()`.
   */
  readonly thisArg?: ValueSet | undefined;
  readonly result: ValueSet;
  readonly isNew?: boolean;
  readonly methodName?: string | undefined;
  /** The functions that are written inside object and array literals among the arguments. */
  readonly nestedFunctions?: readonly ValueSet[] | undefined;
  /** Whether the call is made once per element of a list. */
  readonly isRepeated?: boolean;
  /**
   * The number of modelled functions between the source and this call. It is 0 for `items.map(fn)` in the
   * source, and 1 for the call of `fn` that the model of `map` makes.
   */
  readonly modelDepth: number;
  /**
   * If the callee is called once per element of a list, as by `map`, the element that this call passes. The
   * callee may be cloned for that element. Elements that do not need their own clone share the value `''`.
   */
  readonly element?: AbstractValue;
  /**
   * The callees that have already received this call's arguments, so that each gets them only once.
   * - An app function is keyed by its `FunctionContext`, and has no value.
   * - A built-in or library function is its own key. The value is the `thisArg` that its `Effect` received.
   *
   * When you copy a call and change its operands, set this field of the copy to `undefined`.
   */
  linkedCallees?: Map<unknown, ValueSet | undefined> | undefined;
}

/**
 * Models a function whose code is not analysed, by making values flow between the arguments and the result of
 * a call. It runs once per call, usually before any values have arrived, so it must subscribe to the sets
 * instead of reading them.
 */
export type Effect = (call: Call) => void;

/** A built-in or library function that is represented by an `Effect`. */
export class ModelFunction extends AbstractObject {
  readonly effect: Effect;

  constructor(solver: Solver, effect: Effect) {
    super(solver, 'function', builtIns(solver).functionPrototypes);
    this.effect = effect;
  }
}

/**
 * A placeholder for values that come from a dependency. The implementation is `LibraryValue` in
 * `libraries.ts`. This base class lets the rest of the solver use library values without importing that
 * module, which would be an import cycle.
 */
export abstract class BaseLibraryValue extends AbstractObject {
  /**
   * Whether the value is an individual object with its own modelled methods, such as one router, and not a
   * generic placeholder.
   */
  abstract readonly isTracked: boolean;
  /** Whether functions that the app stores in the value's properties are recorded. */
  abstract readonly acceptsProperties: boolean;
  /** A name for the debug log. */
  abstract readonly label: string;
  /** The value of a variable whose TypeScript type is this value. */
  abstract get instance(): BaseLibraryValue;
  /** The value that results from iterating over this value, or from reading it with an unknown key. */
  abstract get element(): BaseLibraryValue;
  /** Returns the result of reading a property. */
  abstract member(name: string): AbstractValue;
  /**
   * Whether the call is only an operation on data from the library, such as `rows.map()`. If so, `effect` is
   * skipped and the call stays unresolved, so that `unresolved.ts` guesses its callee from the method name.
   */
  abstract isDataCall(call: Call): boolean;
  /** Models a call that has this value as its callee. */
  abstract effect(call: Call): void;

  constructor(solver: Solver) {
    super(solver, 'library');
  }
}

export const isLibraryValue = (value: unknown): value is BaseLibraryValue =>
  value instanceof BaseLibraryValue;
