// Connects calls to their callees as the points-to analysis finds them, and decides in which context a callee
// is analysed. This file uses these terms:
// - A "unit" is a function's body, reduced to simple statements ("constraints") such as copies and reads.
// - A "context" is one analysis of a unit, with its own set of values for each variable.
// - A "model" is a hand-written description of a built-in or library function. Its `effect` simulates a call.
//
// A function normally has one context, in which the arguments of all its calls merge. If every route wraps
// its handler in `catchAsync(handler)`, each route would then appear to call every handler. `unit.clones`
// marks functions such as `catchAsync`. This module gives a marked function a separate context (a "clone")
// for each call site, or for each element of the list that it is applied to.

import { getOrCreate } from '../get-or-create.js';
import {
  CLONE_ALLOWANCE,
  CLONE_ALLOWANCE_PER_CONSTRAINT,
  MAX_ALLOCATION_SITES,
  MAX_CLONE_DEPTH,
  MAX_ELEMENT_CLONES,
  MAX_INHERITED_METHOD_SIZE,
  MAX_MODEL_DEPTH,
  MAX_SHIFTED_INDEX,
} from '../limits.js';
import {
  ARGUMENTS,
  CALL,
  ELEMENT,
  isCallConstraint,
  RETURNED,
  SENT,
  THIS,
  type Unit,
  YIELDED,
} from '../summary/format.js';
import { ensurePrototype, field, isIndex, isPattern, onField, onKey, property, read } from './heap.js';
import { PHASE, type Solver, solverState } from './solver.js';
import {
  type AbstractObject,
  type AbstractValue,
  type BaseLibraryValue,
  builtIns,
  type Call,
  type CallSite,
  Closure,
  FunctionContext,
  isLibraryValue,
  ModelFunction,
  newArray,
  newPriorityObject,
  onObject,
  union,
  ValueSet,
} from './values.js';

/** A string that looks like a path or an HTTP method, and so may be part of a route. */
const ROUTE_PART = /^(\.?\/|(get|post|put|patch|delete)$)/i;

/**
 * `Call.element` is normally the list element for which the callee is cloned. This value stands for all the
 * elements that get no clone.
 */
const OTHER_ELEMENTS = '';

/** What the solver knows about the app's functions. */
export const programState = solverState(() => ({
  contexts: [] as FunctionContext[],
  /** The units that have at least one context. */
  analysedUnits: new Set<Unit>(),
  /**
   * How many more constraints may be cloned. Once this is used up, `selectContext` creates a clone for a call
   * site or list element only if the caller's `cloneDepth` is 0, and creates no more clones for subclasses.
   */
  cloneAllowance: CLONE_ALLOWANCE,
  /**
   * The app's methods, grouped by name. The inner map gives the object on which each method was first
   * defined.
   */
  methodsByName: new Map<string, Map<Closure, AbstractObject>>(),
  /**
   * The property names that have a getter or setter anywhere in the app. The solver looks for a getter or
   * setter only when a property has one of these names.
   */
  accessorNames: new Set<string>(),
  /**
   * Sets up the analysis of a new context's body. `createSolver` replaces this stub with `applyConstraints`
   * from `constraints.ts`, because importing that module here would create an import cycle.
   */
  applyConstraints: (_context: FunctionContext): void => {},
}));

/** Creates a call without arguments at a call site. */
export function createCall(site: CallSite): Call {
  const { solver } = site.caller;
  return { solver, site, args: [], result: new ValueSet(solver), modelDepth: 0 };
}

/**
 * Creates a call that a model makes while it handles `call`. For example, the model of `list.map(fn)` calls
 * `fn`. The two share a call site, so the graph shows `fn` as called by the function that calls `map`.
 */
export const deriveCall = ({ solver, site, modelDepth }: Call, operands: Partial<Call> = {}): Call => ({
  solver,
  site,
  args: [],
  result: new ValueSet(solver),
  modelDepth: modelDepth + 1,
  ...operands,
});

/** Creates a call that a library makes on its own. No function of the app is its caller in the graph. */
export const externalCall = (solver: Solver, operands: Partial<Call> = {}): Call => ({
  ...createCall(new FunctionContext(solver).addSite(0)),
  ...operands,
});

/** Returns the argument at `index`, which may come from a spread array. */
export function argument({ solver, args, spread }: Call, index: number): ValueSet | undefined {
  if (index < args.length || !spread) return args[index];
  return property(solver, spread, String(index - args.length));
}

/** Copies the elements of each source array to `target`, with `offset` added to their indices. */
export function copyElements(target: AbstractObject, sources: ValueSet | undefined, offset: number): void {
  onObject(sources, (source) => {
    if (isLibraryValue(source)) {
      field(target, ELEMENT).add(source.element);
      return;
    }
    onField(source, (name, elements) => {
      const shifted = shiftIndex(name, offset);
      if (shifted !== undefined) elements.flowTo(field(target, shifted));
    });
  });
}

/**
 * Returns an element's index after adding `offset`. Returns undefined if that is negative, or if `name` is
 * not an index.
 */
function shiftIndex(name: string, offset: number): string | undefined {
  if (name === ELEMENT) return ELEMENT;
  if (!isIndex(name)) return undefined;
  const index = Number(name) + offset;
  if (index < 0) return undefined;
  return index > MAX_SHIFTED_INDEX && offset !== 0 ? ELEMENT : String(index);
}

/**
 * Returns the context in which the closure is analysed for `cloneKey`, which identifies a clone. Without a
 * key, returns the closure's shared context. If the context is new, schedules the analysis of its body.
 */
export function ensureContext(closure: Closure, cloneKey?: unknown, clonedAt?: CallSite): FunctionContext {
  return getOrCreate(closure.contexts, cloneKey, () => {
    const { solver, unit, outer } = closure;
    const cloneDepth = Math.max(outer?.cloneDepth ?? 0, clonedAt ? clonedAt.caller.cloneDepth + 1 : 0);
    const context = new FunctionContext(solver, closure, cloneDepth, clonedAt);
    const program = programState(solver);
    program.contexts.push(context);
    program.analysedUnits.add(unit);
    if (cloneKey !== undefined) program.cloneAllowance -= unit.size;
    else if (!outer) program.cloneAllowance += unit.size * CLONE_ALLOWANCE_PER_CONSTRAINT;
    solver.schedule(PHASE.propagation, () => program.applyConstraints(context));
    return context;
  });
}

/**
 * Whether the call passes something that must not merge with the arguments of other calls: a function, a
 * router or a part of a route. An object that holds a function counts too, if it is spread or if
 * `includeHolders` is set.
 */
function hasArgumentWorthCloning({ args, spread }: Call, includeHolders: boolean): boolean {
  const holdsFunction = (value: AbstractValue) => typeof value !== 'string' && value.functions.length > 0;
  const isWorthCloning = (value: AbstractValue) => {
    if (typeof value === 'string') return ROUTE_PART.test(value);
    if (isLibraryValue(value)) return value.isTracked;
    return value.kind === 'function' || (includeHolders && holdsFunction(value));
  };
  if (args.some((arg) => arg?.values.some(isWorthCloning))) return true;
  return spread?.values.some((value) => isWorthCloning(value) || holdsFunction(value)) ?? false;
}

/** Whether the closure may be cloned for this call site, whatever the arguments are. */
function mayCloneForSite({ unit, outer }: Closure, { site, element }: Call): boolean {
  if (unit.clones === undefined || element !== undefined) return false;
  const isRecursive = site.caller.closure?.unit === unit;
  if (isRecursive || site.caller.cloneDepth >= MAX_CLONE_DEPTH) return false;
  if (unit.clones === 'factory') return true;
  // `outer` is the context that created the closure. Every clone of the outer function creates its own
  // closure, so cloning those closures too would multiply the contexts. Small generic helpers, which are
  // marked `'call'`, are the exception: they may still be cloned if `outer` is only one clone deep.
  const maxOuterDepth = unit.clones === 'call' ? 1 : 0;
  return (outer?.cloneDepth ?? 0) <= maxOuterDepth;
}

/** Returns the receiver if it is a class, or the prototype of its class if it is an instance. */
function findReceiverClass(receiver: AbstractValue | undefined): AbstractObject | undefined {
  if (receiver instanceof Closure) return receiver.isClass ? receiver : undefined;
  return typeof receiver === 'object' ? receiver.ctor?.prototype : undefined;
}

function selectContext(closure: Closure, call: Call, receiver: AbstractValue | undefined): FunctionContext {
  const { unit, homeObject, contexts } = closure;
  const { solver, site, element } = call;
  const hasAllowance = programState(solver).cloneAllowance > 0;
  const canAffordClone = hasAllowance || site.caller.cloneDepth === 0;

  if (unit.clones === 'element' && element !== undefined) {
    const isWithinLimits = contexts.size < MAX_ELEMENT_CLONES && site.caller.cloneDepth < MAX_CLONE_DEPTH;
    const shouldClone = element !== OTHER_ELEMENTS && isWithinLimits && canAffordClone;
    if (shouldClone || contexts.has(element)) return ensureContext(closure, element, site);
  } else {
    const shouldClone =
      canAffordClone &&
      mayCloneForSite(closure, call) &&
      (unit.clones === 'factory' || hasArgumentWorthCloning(call, unit.clones !== 'call'));
    if (shouldClone || contexts.has(site)) return ensureContext(closure, site, site);
  }

  // An inherited method is cloned for each subclass. Otherwise its `this.save()` would reach the `save` of
  // every subclass.
  const receiverClass = findReceiverClass(receiver);
  if (unit.usesThis && homeObject && receiverClass && receiverClass !== homeObject) {
    const shouldClone = hasAllowance && unit.size <= MAX_INHERITED_METHOD_SIZE;
    if (shouldClone || contexts.has(receiverClass)) return ensureContext(closure, receiverClass);
  }
  return ensureContext(closure);
}

function enterClosure(closure: Closure, call: Call, receiver: AbstractValue | undefined): void {
  // Whether the call is worth a clone depends on its arguments, so wait until they have values. There is no
  // need to wait for a factory (a function that returns a new function or router), which is worth a clone
  // whatever its arguments are.
  if (closure.unit.clones !== 'factory' && mayCloneForSite(closure, call)) {
    call.solver.schedule(PHASE.cloning, () => connectCall(closure, call, receiver));
  } else {
    connectCall(closure, call, receiver);
  }
}

/** Adds the call edge, and the constraints for `this`, the arguments and the return value. */
function connectCall(closure: Closure, call: Call, receiver: AbstractValue | undefined): void {
  const { unit } = closure;
  const { solver, site, args, spread, result } = call;
  const callee = selectContext(closure, call, receiver);
  solver.log?.setKind('this');
  if (unit.usesThis && receiver !== undefined) callee.slot(THIS).add(receiver);

  call.linkedCallees ??= new Map();
  if (call.linkedCallees.has(callee)) return;
  call.linkedCallees.set(callee, undefined);
  site.callees ??= new Map();
  site.callees.set(callee, call.isRepeated === true || site.callees.get(callee) === true);

  solver.log?.setKind('argument');
  for (const [index, slot] of unit.params.entries()) argument(call, index)?.flowTo(callee.slot(slot));
  if (unit.usesArguments) {
    const argumentsObject = ensureArgumentsObject(callee);
    for (const [index, arg] of args.entries()) arg?.flowTo(field(argumentsObject, String(index)));
    copyElements(argumentsObject, spread, args.length);
  }

  solver.log?.setKind('return');
  // If the base constructor that `super()` calls returns an object, that object becomes both the `this` and
  // the result of the derived constructor.
  if (site.flags & CALL.super) {
    for (const slot of [THIS, RETURNED]) callee.slot(RETURNED).flowTo(site.caller.slot(slot));
  }
  if (unit.isGenerator) result.add(ensureGeneratorObject(closure, callee));
  else callee.slot(RETURNED).flowTo(result);
}

function ensureArgumentsObject(context: FunctionContext): AbstractObject {
  const set = context.slot(ARGUMENTS);
  if (set.isEmpty) set.add(newArray(context.solver));
  return set.values[0] as AbstractObject;
}

/** A generator object is represented as an array of the values that it yields. */
function ensureGeneratorObject(closure: Closure, context: FunctionContext): AbstractObject {
  const byContext = closure.metadata('generators', () => new Map<FunctionContext, AbstractObject>());
  return getOrCreate(byContext, context, () => {
    const generator = newArray(closure.solver);
    context.slot(YIELDED).flowTo(field(generator, ELEMENT));
    context.slot(RETURNED).flowTo(field(generator, '%returned'));
    field(generator, '%sent').flowTo(context.slot(SENT));
    return generator;
  });
}

/**
 * Returns the object that represents the instances that `new` creates at a call site. A class gets such an
 * object for up to `MAX_ALLOCATION_SITES` sites. All further sites, and calls without a `site`, share one
 * object.
 */
export function allocateInstance(ctor: Closure, site?: CallSite): AbstractObject {
  const bySite = ctor.metadata('instances', () => new Map<CallSite | undefined, AbstractObject>());
  const key = bySite.has(site) || bySite.size < MAX_ALLOCATION_SITES ? site : undefined;
  return getOrCreate(bySite, key, () => {
    ensurePrototype(ctor);
    const instance = newPriorityObject(ctor.solver, field(ctor, 'prototype'));
    instance.ctor = ctor;
    instance.functions = [ctor];
    return instance;
  });
}

/**
 * Applies a call to one callee, and does nothing if the callee is not callable. For a method call, `receiver`
 * is the object that the method was read from.
 */
export function invokeValue(callee: AbstractValue, call: Call, receiver?: AbstractValue): void {
  if (call.modelDepth > MAX_MODEL_DEPTH) return;
  const { log } = call.solver;
  const attribution = log?.current;

  if (callee instanceof Closure) {
    call.site.isResolved = true;
    invokeClosure(callee, call, receiver);
  } else if (callee instanceof ModelFunction) {
    call.site.isResolved = true;
    log?.setKind('model', call.methodName && `.${call.methodName}()`);
    applyEffect(callee, call, receiver);
  } else if (isLibraryValue(callee)) {
    log?.setKind('model', callee.label);
    if (callee.isDataCall(call)) call.result.add(callee.element);
    else applyEffect(callee, call, receiver);
  }

  if (log && attribution) log.current = attribution;
}

function invokeClosure(callee: Closure, call: Call, receiver: AbstractValue | undefined): void {
  const { thisArg } = call;
  if (call.isNew) {
    const instance = allocateInstance(callee, call.site);
    call.result.add(instance);
    enterClosure(callee, call, instance);
    return;
  }
  // Without `new`, a class can only be called with an explicit `this`, as `super()` does.
  if (callee.isClass && !thisArg) return;
  if (!thisArg || !callee.unit.usesThis) {
    enterClosure(callee, call, receiver);
    return;
  }
  thisArg.onValue((value) => enterClosure(callee, call, value));
  call.solver.schedule(PHASE.inheritance, () => {
    if (thisArg.isEmpty) enterClosure(callee, call, undefined);
  });
}

/**
 * Runs the callee's `effect`, which simulates a built-in or library function, once for each pair of call and
 * callee. The effect gets a `thisArg` set that can grow afterwards. It holds the call's explicit `thisArg` if
 * there is one, and otherwise every receiver that is found for the call.
 */
function applyEffect(
  callee: ModelFunction | BaseLibraryValue,
  call: Call,
  receiver: AbstractValue | undefined,
): void {
  call.linkedCallees ??= new Map();
  const isFirstTime = !call.linkedCallees.has(callee);
  const thisArg = getOrCreate(call.linkedCallees, callee, () => union(call.solver, call.thisArg)) as ValueSet;
  if (receiver !== undefined && !call.thisArg) thisArg.add(receiver);
  if (isFirstTime) callee.effect({ ...call, thisArg, linkedCallees: undefined });
}

/** Applies a call to every current and future callee. Returns `call.result`. */
export function invoke(callees: ValueSet | undefined, call: Call): ValueSet {
  callees?.onValue((callee) => invokeValue(callee, call));
  return call.result;
}

/**
 * Calls the method `key` of every receiver, and returns `call.result`. A computed key results in one call for
 * each name that it may have. `onCall` is called with each of those calls.
 */
export function invokeMethod(
  receivers: ValueSet | undefined,
  key: string | ValueSet,
  call: Call,
  onCall?: (namedCall: Call) => void,
): ValueSet {
  const { accessorNames } = programState(call.solver);
  onKey(key, (name) => {
    let namedCall = call;
    if (call.methodName !== key) {
      namedCall = { ...call, methodName: isPattern(name) ? undefined : name, linkedCallees: undefined };
    }
    onCall?.(namedCall);

    receivers?.onValue((receiver) => {
      const object = typeof receiver === 'string' ? builtIns(call.solver).stringPrototype : receiver;
      if (typeof receiver === 'string' && !object.fields?.has(name)) return;
      read(object, name, true).onValue((callee) => invokeValue(callee, namedCall, receiver));

      // The method may be the result of a getter.
      if (!accessorNames.has(name)) return;
      const getterCall = deriveCall(namedCall);
      read(object, `get ${name}`).onValue((getter) => invokeValue(getter, getterCall, receiver));
      getterCall.result.onValue((callee) => invokeValue(callee, namedCall, receiver));
    });
  });
  return call.result;
}

/**
 * Calls every callee with every element, as a loop or `map` does, and returns `call.result`. A callee whose
 * `unit.clones` is `'element'` may be cloned for each element. In a list of `{ path, handler }` objects, this
 * keeps each path paired with its own handler.
 */
export function invokePerElement(
  callees: ValueSet | undefined,
  elements: ValueSet,
  call: Call,
  createArgs = (element: ValueSet): Call['args'] => [element],
): ValueSet {
  const { solver } = call;
  const createElementCall = (values: ValueSet, element?: AbstractValue): Call => ({
    ...call,
    args: createArgs(values),
    isRepeated: true,
    element,
    linkedCallees: undefined,
  });

  callees?.onValue((callee) => {
    if (!(callee instanceof Closure) || callee.unit.clones !== 'element') {
      invokeValue(callee, createElementCall(elements));
      return;
    }
    const otherElements = new ValueSet(solver);
    const createsClosures = callee.unit.constraints.some(
      (op) => !isCallConstraint(op) && op[0] === 'function',
    );
    const invokeWith = (element: AbstractValue) => {
      if (isElementWorthCloning(solver, element, createsClosures)) {
        invokeValue(callee, createElementCall(union(solver, element), element));
        return;
      }
      if (otherElements.isEmpty) invokeValue(callee, createElementCall(otherElements, OTHER_ELEMENTS));
      otherElements.add(element);
    };
    elements.onValue((element) => solver.schedule(PHASE.cloning, () => invokeWith(element)));
    solver.schedule(PHASE.uncalledFunctions, () => {
      if (elements.isEmpty) invokeValue(callee, createElementCall(elements, OTHER_ELEMENTS));
    });
  });
  return call.result;
}

/**
 * Whether a loop body or callback should be cloned for this list element. `mayBeCaptured` is true if the loop
 * body or callback creates closures, as in `names.map((name) => () => run(name))`. In that case every string
 * whose text is fully known gets a clone, so that each closure captures only its own string.
 */
function isElementWorthCloning(solver: Solver, element: AbstractValue, mayBeCaptured: boolean): boolean {
  if (typeof element === 'string') {
    if (mayBeCaptured && !isPattern(element)) return true;
    return ROUTE_PART.test(element) || programState(solver).methodsByName.has(element);
  }
  if (element.kind === 'function') return true;
  // `element.functions` lists the functions that the element holds, and also library objects such as routers
  // and database clients. A function or a router-like object (`isTracked`) justifies a clone, but a client
  // does not.
  return element.functions.some((fn) => !isLibraryValue(fn) || fn.isTracked);
}
