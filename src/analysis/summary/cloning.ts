// Decides which functions the points-to analysis "clones", that is, analyses separately for each use (context
// sensitivity). Without cloning, a wrapper such as `catchAsync(handler)` would merge all the handlers passed
// to it, and every route would appear to call every handler. Cloning is expensive, so these heuristics pick
// only the functions that look generic and are small enough.
//
// A "unit" is a function or loop body, reduced to simple statements called constraints, such as a copy or a
// property load. A "slot" is the number of a variable or temporary within its unit. See `format.ts`.
import type { UnitBuilder } from './builder.js';
import {
  ARGUMENTS,
  CALL,
  type Constraint,
  isCallConstraint,
  RETURNED,
  type Slot,
  type Unit,
} from './format.js';

// A unit is cloned only if its number of constraints (`Unit.size`) is within the limit for its kind. The
// kinds that gain more from cloning have higher limits.
/**
 * The lowest limit. It is for a function that merely passes a parameter on to another call, returns a
 * property of a parameter, or returns a new value.
 */
const MAX_TINY_SIZE = 14;
/**
 * The limit for a helper that calls a parameter, returns it, or uses it in a nested function. It is also the
 * limit for an async function that returns a new function or object, other than a router.
 */
const MAX_HELPER_SIZE = 70;
/** The limit for a loop body or callback that is cloned once for each element of a collection. */
const MAX_ELEMENT_BODY_SIZE = 2 * MAX_HELPER_SIZE;
/**
 * The highest limit. It is for a function that returns a new router, or that uses a parameter in a nested
 * function and returns a new function or object.
 */
const MAX_FACTORY_SIZE = 600;

/** Methods that may register a handler or value, as `app.get(path, handler)` and `on(event, listener)` do. */
export const REGISTRATION_METHOD =
  /^(use|get|post|put|patch|delete|all|route|register|on|once|set|decorate\w*|addHook|defineProperty|addEventListener|consume|subscribe)$/;
/** The methods of `Function.prototype` through which a function is called. */
export const INVOCATION_METHOD = /^(call|apply|bind)$/;

/**
 * Returns the slots in `sources`, plus each slot that gets its value from them through a copy (`b = a`) or a
 * rest pattern (`{ ...b } = a`). With `followLoads`, property loads (`b = a.key`) count too.
 */
function findDerivedSlots(unit: Unit, sources: readonly Slot[], { followLoads = false } = {}): Set<Slot> {
  const slots = new Set(sources);
  for (const constraint of unit.constraints) {
    if (isCallConstraint(constraint)) continue;
    if (constraint[0] === 'copy' || (followLoads && constraint[0] === 'load')) {
      const [, to, from] = constraint;
      if (slots.has(from)) slots.add(to);
    } else if (constraint[0] === 'do' && constraint[1] === 'rest') {
      const [, , , to, from] = constraint;
      if (slots.has(from as Slot)) slots.add(to as Slot);
    }
  }
  return slots;
}

const returnsAnyOf = (unit: Unit, slots: readonly Slot[]): boolean =>
  findDerivedSlots(unit, slots).has(RETURNED);

/**
 * Whether the unit uses one of `slots` in either of these ways:
 * - As the computed key of an assignment or a method call, as in `table[name] = fn` or `app[method](path)`.
 * - As an argument of a `REGISTRATION_METHOD`, as in `app.get(path, handler)`. A call whose first argument is
 *   a string constant does not count.
 */
function registersAnyOf(unit: Unit, slots: ReadonlySet<Slot>): boolean {
  const isConstant = (slot: Slot | undefined) => unit.texts.some(([constant]) => constant === slot);
  return unit.constraints.some((constraint) => {
    if (!isCallConstraint(constraint)) {
      if (constraint[0] !== 'store') return false;
      const [, , key] = constraint;
      return typeof key === 'number' && slots.has(key);
    }
    const { key, args, tail } = constraint;
    if (typeof key === 'number') return slots.has(key);
    if (key === undefined || !REGISTRATION_METHOD.test(key) || isConstant(args[0])) return false;
    // `route` counts even with one argument, because its handlers follow: `router.route(path).get(handler)`.
    const hasValueToRegister = args.length > 1 || tail !== undefined || key === 'route';
    return hasValueToRegister && args.some((arg) => slots.has(arg));
  });
}

/** Whether the unit returns an array that starts with one of `slots`: `([name, fn]) => [name, wrap(fn)]`. */
function returnsPair(unit: Unit, slots: ReadonlySet<Slot>): boolean {
  return unit.constraints.some((constraint) => {
    if (isCallConstraint(constraint) || constraint[0] !== 'store') return false;
    const [, array, key, value] = constraint;
    return key === '0' && slots.has(value) && returnsAnyOf(unit, [array]);
  });
}

/**
 * Whether a loop body or callback appears to pair up the properties of the element that it receives, as in
 * `for (const { path, handler } of routes) app.get(path, handler)`. Without a clone for each element, every
 * `path` would appear to have every `handler`. Returns false if the unit is too large to clone.
 */
export function associatesElementParts(unit: Unit): boolean {
  if (unit.size > MAX_ELEMENT_BODY_SIZE) return false;
  const parts = findDerivedSlots(unit, unit.params, { followLoads: true });
  return registersAnyOf(unit, parts) || returnsPair(unit, parts);
}

/**
 * Whether a unit nested in `outer` calls one of `slots`, as in `(work) => db.transaction((tx) => work(tx))`.
 */
function isCalledInNestedUnit(outer: UnitBuilder, slots: ReadonlySet<Slot>): boolean {
  return outer.file.builders.slice(outer.index + 1).some((inner) =>
    inner.unit.captures.some(([alias, hops, slot]) => {
      let owner: UnitBuilder | undefined = inner;
      for (let hop = 0; hop < hops; hop++) owner = owner?.parent;
      if (owner !== outer || !slots.has(slot)) return false;
      return inner.unit.constraints
        .filter(isCallConstraint)
        .some(({ key, callee }) => key === undefined && callee === alias);
    }),
  );
}

/** Returns the slot that receives a new object, function or class, if the constraint creates one. */
function getAllocatedSlot(constraint: Constraint): Slot | undefined {
  if (isCallConstraint(constraint)) return constraint.flags & CALL.new ? constraint.to : undefined;
  if (constraint[0] === 'function' || constraint[0] === 'object') return constraint[1];
  return constraint[0] === 'do' && constraint[1] === 'class' ? constraint[3] : undefined;
}

/**
 * Decides whether a function is cloned. Returns `'element'` to clone it for each element of a collection,
 * another string to clone it for each call site, or undefined not to clone it.
 *
 * Call it only after `builder` has collected the constraints of the function's whole body. `isCallback` is
 * true for a function literal that is passed as an argument.
 */
export function chooseCloning(builder: UnitBuilder, isAsync: boolean, isCallback: boolean): Unit['clones'] {
  const { unit, captured } = builder;
  const { params, size } = unit;
  if (size > MAX_FACTORY_SIZE) return undefined;
  const calls = unit.constraints.filter(isCallConstraint);
  const routers = calls.filter(({ flags }) => flags & CALL.makesRouter).map(({ to }) => to);
  if (!isCallback && returnsAnyOf(unit, routers)) return 'factory';
  if (params.length === 0 && !unit.usesArguments) return undefined;
  if (associatesElementParts(unit)) return 'element';
  if (isCallback) return undefined;

  const parameters = findDerivedSlots(unit, [...params, ARGUMENTS]);
  const parameterParts = findDerivedSlots(unit, [...params, ARGUMENTS], { followLoads: true });
  const allocated = unit.constraints.flatMap((constraint) => getAllocatedSlot(constraint) ?? []);
  const closures = unit.constraints.flatMap((constraint) =>
    !isCallConstraint(constraint) && constraint[0] === 'function' ? constraint[1] : [],
  );
  // A call such as `wrap(() => …)` or `createRouter()` may also create a new value. Assume so for every call
  // that is not a method call and whose arguments, if any, are all function literals.
  const possiblyAllocated = calls
    .filter(({ key, args }) => key === undefined && args.every((arg) => closures.includes(arg)))
    .map(({ to }) => to);
  const returnsNewValue = returnsAnyOf(unit, [...allocated, ...possiblyAllocated]);
  const capturesAnyOf = (slots: ReadonlySet<Slot>) => [...slots].some((slot) => captured.has(slot));

  if (returnsNewValue && capturesAnyOf(parameterParts) && (!isAsync || size <= MAX_HELPER_SIZE)) {
    return returnsAnyOf(unit, closures) ? 'factory' : 'maker';
  }
  if (size > MAX_HELPER_SIZE) return undefined;

  const callsParameter = calls.some(({ key, callee }) =>
    key === undefined
      ? parameterParts.has(callee)
      : INVOCATION_METHOD.test(String(key)) && parameters.has(callee),
  );
  const isGenericHelper =
    callsParameter ||
    isCalledInNestedUnit(builder, parameters) ||
    parameters.has(RETURNED) ||
    (capturesAnyOf(parameters) && !isAsync && !unit.usesThis);
  if (isGenericHelper) return 'call';
  if (size > MAX_TINY_SIZE || unit.usesThis) return undefined;

  const forwardsParameter = !isAsync && calls.some(({ args }) => args.some((arg) => parameters.has(arg)));
  return parameterParts.has(RETURNED) || returnsNewValue || forwardsParameter ? 'call' : undefined;
}
