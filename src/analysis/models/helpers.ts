// Building blocks for models, which tell the call-graph analysis what built-in and library functions do. An
// `Effect` simulates one function, by making values flow between a call's arguments and its result. A
// `ValueSet` holds the values that an expression may have. docs/internals/analysis.md explains how to write a
// model.
import { ASSUMED_ARGUMENTS } from '../limits.js';
import { iterate } from '../solver/access.js';
import { argument, deriveCall } from '../solver/calls.js';
import { entryPoints, invokeExternally } from '../solver/entry-points.js';
import { createPatternMatcher, field, isPattern, ownValues } from '../solver/heap.js';
import { getLibrary, LibraryValue, type Methods } from '../solver/libraries.js';
import type { Solver } from '../solver/solver.js';
import {
  AbstractObject,
  type Call,
  type Effect,
  ModelFunction,
  onObject,
  stringsIn,
  union,
  ValueSet,
} from '../solver/values.js';
import { WILDCARD } from '../summary/format.js';

export const noEffect: Effect = () => {};

export const returnsThis: Effect = ({ thisArg, result }) => thisArg?.flowTo(result);

export function returnsArgument(index: number): Effect {
  return (call) => argument(call, index)?.flowTo(call.result);
}

/** Returns a table that has `effect` under each of the space-separated `names`. */
export const named = (names: string, effect: Effect): Methods =>
  Object.fromEntries(names.split(' ').map((name) => [name, effect]));

/**
 * Gives `object` a method for each entry of `methods`, simulated by that entry's effect. Returns `object`.
 */
export function defineMethods(object: AbstractObject, methods: Methods): AbstractObject {
  for (const [name, effect] of Object.entries(methods)) {
    field(object, name).add(new ModelFunction(object.solver, effect));
  }
  return object;
}

/**
 * Creates a modelled class that the app can instantiate or extend. `construct` simulates the constructor, and
 * receives the new instance as `thisArg`.
 */
export function createModelClass(
  solver: Solver,
  methods: Methods,
  construct: Effect = noEffect,
): AbstractObject {
  const prototypes = union(solver, defineMethods(new AbstractObject(solver, 'prototype'), methods));
  const ctor = new ModelFunction(solver, (call) => {
    // In `super()` or `Base.call(this)`, the instance already exists and arrives as `thisArg`.
    let instances = call.thisArg;
    if (call.isNew || !instances || instances.isEmpty) {
      instances = union(solver, new AbstractObject(solver, 'object', prototypes));
    }
    instances.flowTo(call.result);
    construct({ ...call, thisArg: instances });
  });
  prototypes.flowTo(field(ctor, 'prototype'));
  return ctor;
}

/**
 * Returns the elements of each iterable. Iterating may run the app's own code, such as a `[Symbol.iterator]`
 * method. The analysis treats that code as called from the same place as `call`.
 */
export const iterateElements = (call: Call, iterables: ValueSet | undefined): ValueSet =>
  iterate(iterables, () => deriveCall(call), new ValueSet(call.solver));

/** Adds the values of all own properties of each object to `target`. Returns `target`. */
export function allValues(
  solver: Solver,
  objects: ValueSet | undefined,
  target = new ValueSet(solver),
): ValueSet {
  target.withElementCapacity();
  onObject(objects, (object) => ownValues(object).flowTo(target));
  return target;
}

/** Returns the union of the sets, with each array replaced by its elements at any depth. */
export function flatten(solver: Solver, ...sets: (ValueSet | undefined)[]): ValueSet {
  const pending = union(solver, ...sets).withElementCapacity();
  const flat = new ValueSet(solver).withElementCapacity();
  pending.onValue((value) => {
    if (typeof value !== 'string' && value.kind === 'array') ownValues(value).flowTo(pending);
    else flat.add(value);
  });
  return flat;
}

/** Returns the union of the arguments from index `start` on, and of all spread arguments. */
export function argumentsFrom({ solver, args, spread }: Call, start: number): ValueSet {
  return allValues(solver, spread, union(solver, ...args.slice(start)));
}

/**
 * Returns placeholders for the arguments that a library passes to a handler, such as a request and a
 * response.
 */
export const libraryArguments = (solver: Solver, library: string): ValueSet[] =>
  Array<ValueSet>(ASSUMED_ARGUMENTS).fill(union(solver, getLibrary(solver, library).client));

/**
 * Returns the strings of a set for use in a label such as `GET /orders`. An unknown part of a string is shown
 * as `…`, and a string that is entirely unknown is left out.
 *
 * If no string remains, returns `[fallback]`. The exception is a set that holds a library constant, such as
 * Nest's `RequestMethod.GET`. The result is then `['{RequestMethod.GET}']`, unless `fallback` is `''`.
 */
export function labelParts(set: ValueSet | undefined, fallback = '…'): string[] {
  const strings = stringsIn(set);
  // A pattern is a string with unknown parts. Drop a pattern that matches a fully known string of the set, so
  // that one route does not get two labels. For example, if the set holds both `/users` and "an unknown
  // prefix followed by `/users`", only `/users` is kept.
  const hasExactMatch = (pattern: string) =>
    strings.some((text) => !isPattern(text) && createPatternMatcher(pattern)(text));
  const usable = strings.filter((text) => text !== WILDCARD && !(isPattern(text) && hasExactMatch(text)));
  if (usable.length > 0) return usable.map((text) => text.replaceAll(WILDCARD, '…'));
  if (fallback === '') return [''];

  for (const value of set?.values ?? []) {
    if (value instanceof LibraryValue && value.path?.includes('.') && value.library.name !== 'node:process') {
      return [`{${value.path}}`];
    }
  }
  return [fallback];
}

/**
 * Registers an entry point (a handler that a library calls) with the label `<kind> <name>`, such as
 * `process orders`. Also simulates a call of the handlers, whose arguments and `this` come from `operands`.
 */
export function addEntryPoint(
  solver: Solver,
  kind: string,
  names: ValueSet | undefined,
  handlers: ValueSet | undefined,
  operands: Partial<Call>,
): void {
  entryPoints(solver).push({
    labels: () => labelParts(names, '').map((name) => `${kind} ${name}`.trim()),
    handler: invokeExternally(solver, handlers, operands),
  });
}
