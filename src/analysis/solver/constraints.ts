// Applies a function's constraints, such as "`a` may hold whatever `b` holds", to value sets. A value set
// holds the values that a variable may have. Each constraint becomes an edge along which values flow from one
// set to another, or a listener that runs for each value in a set. `summary/format.ts` declares the
// constraints.
//
// A `Unit` has the constraints of one function, loop body or file. It refers to each of its variables by a
// number, called a "slot". A unit may be analysed several times, and each analysis has its own
// `FunctionContext`, with a value set for each slot. The less common kinds of constraint are called
// "intrinsics", and their handlers are in `INTRINSICS`.

import { getOrCreate } from '../get-or-create.js';
import { MAX_CONCAT_LENGTH } from '../limits.js';
import {
  CALL,
  type CallConstraint,
  type Constraint,
  type Intrinsic,
  isCallConstraint,
  type Key,
  NONE,
  type Slot,
  type Unit,
  WILDCARD,
} from '../summary/format.js';
import {
  awaitThenables,
  type CallFactory,
  collectRest,
  iterate,
  load,
  registerMethod,
  store,
} from './access.js';
import {
  createCall,
  deriveCall,
  ensureContext,
  invoke,
  invokeMethod,
  invokePerElement,
  programState,
} from './calls.js';
import { applyDecorators, InjectionDecorator } from './decorators.js';
import { copyFields, ensurePrototype, field, inherit, onKey, ownKeys, property } from './heap.js';
import { getLibrary, modelRegistry } from './libraries.js';
import { ensureModule, loadModules } from './modules.js';
import type { ConstraintKind } from './provenance.js';
import { PHASE, type Solver, solverState } from './solver.js';
import { applyTypeFallback, subtypes } from './types.js';
import { scheduleFallback } from './unresolved.js';
import {
  AbstractObject,
  builtIns,
  type Call,
  Closure,
  type FunctionContext,
  isLibraryValue,
  ModelFunction,
  newArray,
  onObject,
  union,
  ValueSet,
} from './values.js';

/** One set for each distinct string literal, which all contexts share. */
const literalSets = solverState(() => new Map<string, ValueSet>());
const globalSets = solverState(() => new Map<string, ValueSet>());

/**
 * Returns the values of a global variable. If no value is found for the global, it is treated as an export of
 * an imaginary library named `global`. The exception is a name that starts with `%`, such as `%thrown`, which
 * is internal to the analysis.
 */
function getGlobal(solver: Solver, name: string): ValueSet {
  return getOrCreate(globalSets(solver), name, () => {
    const set = field(builtIns(solver).globalObject, name);
    if (name.startsWith('%')) return set;
    solver.schedule(PHASE.inheritance, () => {
      if (set.isEmpty) set.add(getLibrary(solver, 'global').module.member(name));
    });
    return set;
  });
}

/** Adds the concatenation of every pair of strings to `target`, and returns `target`. */
export function concat(
  left: ValueSet | undefined,
  right: ValueSet | undefined,
  target: ValueSet,
  join = (a: string, b: string) => a + b,
): ValueSet {
  onKey(left, (first) =>
    onKey(right, (second) => {
      const joined = join(first, second).replaceAll(WILDCARD + WILDCARD, WILDCARD);
      target.add(joined.length > MAX_CONCAT_LENGTH ? WILDCARD : joined);
    }),
  );
  return target;
}

/** Where an intrinsic constraint occurs. */
interface IntrinsicScope {
  readonly solver: Solver;
  readonly closure: Closure;
  readonly line: number;
  readonly createCall: CallFactory;
}

/**
 * Applies one kind of intrinsic constraint. An operand is undefined if it is absent, or if it is a value that
 * the analysis does not track, such as a number. In the handlers below, an operand named `target` receives
 * the result.
 */
type IntrinsicHandler = (operands: (ValueSet | undefined)[], scope: IntrinsicScope) => void;

const INTRINSICS: Record<Intrinsic, IntrinsicHandler> = {
  /**
   * Copies every property of `sources` to `objects`, as for `{ ...source }`. `object[key] = source[key]` is
   * treated the same way, because it usually runs in a loop over all the keys.
   */
  assign([objects, sources]) {
    onObject(objects, (object) => {
      if (!isLibraryValue(object)) copyFields(object, sources);
    });
  },

  await([values], { createCall }) {
    awaitThenables(values as ValueSet, createCall);
  },

  /**
   * Defines a class. `classSet` holds its constructor, `prototypeSet` its prototype object, and `bases` its
   * possible superclasses. `abstract` is only a flag: it is undefined unless the class is declared abstract.
   */
  class([classSet, prototypeSet, bases, abstract], { solver }) {
    const ctor = classSet?.values[0] as Closure;
    ctor.isClass = true;
    ctor.isAbstract = abstract !== undefined;
    const prototype = ensurePrototype(ctor, prototypeSet?.values[0] as AbstractObject);
    if (!bases) return;
    inherit(ctor, bases);
    inherit(prototype, property(solver, bases, 'prototype'));
    onObject(bases, (base) => {
      const isAbstract = base instanceof Closure && base.isAbstract;
      if (isAbstract || base instanceof ModelFunction) subtypes(base).add(ctor);
    });
  },

  /** `left + right`, and template literals. */
  concat([target, left, right]) {
    concat(left, right, target as ValueSet);
  },

  /**
   * Applies a decorator to the class in `classSet` or, if `name` is given, to one of its members. `owner` is
   * the object that has the member: the prototype, or the class for a static member. If a class decorator
   * returns a new class, the new class is added to `replacement`.
   */
  decorate([replacement, decorators, classSet, owner, name, method], { createCall }) {
    const call = deriveCall(createCall());
    call.result.onValue((value) => {
      if (value instanceof Closure) replacement?.add(value);
    });
    applyDecorators(decorators, { owner: owner ?? (classSet as ValueSet), name, method }, call);
  },

  /**
   * Runs the body of a `for...of` or `for...in` loop. The body is treated as a function of the loop variable.
   */
  each([body, elements], { solver, createCall }) {
    invokePerElement(body, elements ?? new ValueSet(solver), createCall());
  },

  /** `class Type implements Base`, and `interface Type extends Base`. */
  implements([type, bases]) {
    onObject(bases, (base) => {
      if (!isLibraryValue(base)) type?.flowTo(subtypes(base));
    });
  },

  import([target, specifiers], { closure, line }) {
    loadModules(specifiers, closure.file, line, 'imported', target as ValueSet);
  },

  require([target, specifiers], { closure, line }) {
    loadModules(specifiers, closure.file, line, 'required', target as ValueSet);
  },

  /** A decorator on a parameter or a field, which may supply its value. */
  inject([variable, decorators], { closure }) {
    decorators?.onValue((decorator) => {
      if (!(decorator instanceof InjectionDecorator)) return;
      decorator.injectedValues.flowTo(variable);
      decorator.onMethod?.(closure);
    });
  },

  /** The elements for `for...of`, a spread or `yield*`. */
  iterate([target, iterables], { createCall }) {
    iterate(iterables, createCall, target as ValueSet);
  },

  /** The keys for `for...in`. */
  keys([target, objects]) {
    onObject(objects, (object) => ownKeys(object).flowTo(target?.withElementCapacity()));
  },

  /**
   * Adds `defaults` to `variable` if the analysis finds no other value for the variable. For example, this
   * supplies a value for `this` in a static method that nothing calls.
   */
  otherwise([variable, defaults], { solver }) {
    solver.schedule(PHASE.typeFallback, () => {
      if (variable?.isEmpty) defaults?.flowTo(variable);
    });
  },

  /** The prototypes of an object, on which `super.name` is looked up. */
  prototype([target, objects], { solver }) {
    solver.schedule(PHASE.inheritance, () =>
      onObject(objects, (object) => object.prototypes?.flowTo(target)),
    );
  },

  /** `export * from`. */
  reexport([namespaces, sources]) {
    onObject(namespaces, (namespace) => copyFields(namespace, sources, 'default'));
  },

  /**
   * `...rest` in a parameter list or array pattern. `skipped` holds the number of earlier items, as a string.
   */
  rest([target, iterables, skipped], { createCall }) {
    collectRest(iterables, Number(skipped?.values[0]), createCall, target as ValueSet);
  },

  /** `{ __proto__: prototypes }`. */
  setPrototype([objects, prototypes]) {
    onObject(objects, (object) => inherit(object, prototypes));
  },

  /**
   * A type annotation or a cast. If no informative value reaches the variable, it gets an instance of the
   * type.
   */
  typed([variable, types]) {
    if (variable && types) applyTypeFallback(variable, types);
  },
};

/**
 * Points the slots of string literals, globals and captured variables at existing value sets, which other
 * contexts use too.
 */
function linkSharedSlots(context: FunctionContext, { solver, unit, file }: Closure): void {
  const { slots } = context;
  for (const [slot, text] of unit.texts) {
    slots[slot] = getOrCreate(literalSets(solver), text, () => union(solver, text));
  }
  for (const [slot, name] of unit.globals) {
    slots[slot] = ensureModule(solver, file).findVariable(name) ?? getGlobal(solver, name);
  }
  for (const [slot, hops, outerSlot] of unit.captures) {
    let outer = context;
    for (let hop = 0; hop < hops; hop++) outer = outer.closure?.outer as FunctionContext;
    slots[slot] = outer.slot(outerSlot);
  }
}

function findSlot(context: FunctionContext, slot: Slot | undefined): ValueSet | undefined {
  return slot === NONE || slot === undefined ? undefined : context.slot(slot);
}

const resolveKey = (context: FunctionContext, key: Key): string | ValueSet =>
  typeof key === 'string' ? key : context.slot(key);

function createCallFactory(context: FunctionContext, line: number, flags = 0): CallFactory {
  return () => createCall(context.addSite(line, flags));
}

function getConstraintKind(constraint: Constraint): ConstraintKind {
  if (isCallConstraint(constraint)) return 'call';
  if (constraint[0] === 'object' || constraint[0] === 'function') return 'allocation';
  return constraint[0] === 'do' ? constraint[1] : constraint[0];
}

export function applyConstraints(context: FunctionContext): void {
  const closure = context.closure as Closure;
  const { solver, unit, file } = closure;
  linkSharedSlots(context, closure);

  // A property read (`load`) whose result is unused matters only if it runs a getter, so it is normally
  // skipped. But if any unused read has the name of a getter, all of the unit's reads are applied, because
  // one read can depend on another. In the statement `a.b.c;`, the getter `c` is found only by reading `a.b`.
  const { accessorNames } = programState(solver);
  const mayRunGetter = unit.constraints.some((constraint) => {
    if (isCallConstraint(constraint) || constraint[0] !== 'load') return false;
    const [, , , key, flags] = constraint;
    return (flags & CALL.unused) !== 0 && typeof key === 'string' && accessorNames.has(key);
  });
  const closuresBySlot = new Map<Slot, Closure>();

  for (let index = 0; index < unit.constraints.length; index++) {
    const constraint = unit.constraints[index] as Constraint;
    solver.log?.beginConstraint(getConstraintKind(constraint), { file, unit, index });
    if (isCallConstraint(constraint)) {
      applyCall(context, constraint);
      continue;
    }
    switch (constraint[0]) {
      case 'copy': {
        const [, target, source] = constraint;
        context.slot(source).flowTo(context.slot(target));
        break;
      }
      case 'object': {
        const [, target, kind] = constraint;
        context.slot(target).add(kind === 'array' ? newArray(solver) : new AbstractObject(solver, kind));
        break;
      }
      case 'function': {
        const [, target, unitIndex] = constraint;
        const created = new Closure(solver, file.summary.units[unitIndex] as Unit, file, context);
        context.slot(target).add(created);
        closuresBySlot.set(target, created);
        analyseEvenIfUncalled(created);
        break;
      }
      case 'load': {
        const [, target, base, key, flags] = constraint;
        if (flags & CALL.unused && !mayRunGetter) break;
        const createCall = createCallFactory(context, 0, flags);
        const mayBeCalled = (flags & CALL.called) !== 0;
        load(context.slot(base), resolveKey(context, key), context.slot(target), createCall, mayBeCalled);
        break;
      }
      case 'store': {
        const [, base, key, source] = constraint;
        const objects = context.slot(base);
        const method = closuresBySlot.get(source);
        if (method && typeof key === 'string') {
          onObject(objects, (owner) => registerMethod(owner, key, method));
        }
        store(objects, resolveKey(context, key), findSlot(context, source), createCallFactory(context, 0));
        break;
      }
      case 'do': {
        const [, intrinsic, line, ...slots] = constraint;
        const operands = slots.map((slot) => findSlot(context, slot));
        INTRINSICS[intrinsic](operands, {
          solver,
          closure,
          line,
          createCall: createCallFactory(context, line),
        });
        break;
      }
    }
  }
}

/**
 * Analyses a function even if no call of it is found. It may be called in a way that the analysis does not
 * see, so the calls that it makes still belong in the app's call graph.
 */
function analyseEvenIfUncalled(closure: Closure): void {
  const { solver, unit } = closure;
  solver.schedule(unit.clones ? PHASE.uncalledCloneables : PHASE.uncalledFunctions, () => {
    if (!programState(solver).analysedUnits.has(unit)) ensureContext(closure);
  });
}

function applyCall(context: FunctionContext, constraint: CallConstraint): void {
  const { solver } = context;
  const { key } = constraint;
  // For a method call such as `a.b()`, `callees` holds the values of the receiver `a`, and not the methods.
  const callees = findSlot(context, constraint.callee);
  const call: Call = {
    solver,
    site: context.addSite(constraint.line, constraint.flags),
    args: constraint.args.map((slot) => findSlot(context, slot)),
    spread: findSlot(context, constraint.tail),
    thisArg: findSlot(context, constraint.self),
    nestedFunctions: constraint.options?.map((slot) => context.slot(slot)),
    result: findSlot(context, constraint.to) ?? new ValueSet(solver),
    isNew: (constraint.flags & CALL.new) !== 0,
    methodName: typeof key === 'string' ? key : undefined,
    modelDepth: 0,
    linkedCallees: undefined,
  };
  if (constraint.flags & CALL.awaited) awaitThenables(call.result, () => call);

  if (key === undefined) {
    invoke(callees, call);
    scheduleFallback(call);
  } else if (key === 'then' || key === 'catch' || key === 'finally') {
    // A promise is represented by the value that it resolves to, so any receiver may be a promise. Apply the
    // built-in behaviour of the method, whatever the receiver is.
    solver.log?.setKind('model', key);
    modelRegistry(solver).commonMethods[`%${key}`]?.({ ...call, thisArg: callees });
    // The app may also define a method of that name.
    const appObjects = new ValueSet(solver);
    onObject(callees, (receiver) => {
      if (!isLibraryValue(receiver)) appObjects.add(receiver);
    });
    invokeMethod(appObjects, key, call);
    call.site.isResolved = true;
  } else {
    invokeMethod(callees, resolveKey(context, key), call, scheduleFallback);
  }
}
