// How the points-to analysis handles property accesses, `await` and iteration. Each of these operations may
// call app code implicitly: an accessor, a `then` method or an iterator. Most of them call nothing, so the
// functions here take a `CallFactory` and create a call site only when one is needed. A `ValueSet` holds the
// values that an expression may have.

import { getOrCreate } from '../get-or-create.js';
import { ELEMENT, WILDCARD } from '../summary/format.js';
import { copyElements, deriveCall, invokeMethod, invokeValue, programState } from './calls.js';
import { field, lookUp, onKey, onKeyToRead, ownValues, propertyInto, read, write } from './heap.js';
import { PHASE, type Solver } from './solver.js';
import {
  type AbstractObject,
  type Call,
  Closure,
  isClass,
  isLibraryValue,
  ModelFunction,
  newArray,
  onObject,
  union,
  ValueSet,
} from './values.js';

/** Creates the call site for an implicit call, located at the property access, `await` or iteration. */
export type CallFactory = () => Call;

/** Whether `name` is a method that the object has only from a built-in prototype. */
function isBuiltInMethod({ prototypes, fields }: AbstractObject, name: string): boolean {
  const prototype = prototypes?.values[0];
  return (
    typeof prototype === 'object' &&
    prototype.kind === 'prototype' &&
    !prototype.ctor &&
    prototype.fields?.has(name) === true &&
    !fields?.has(name)
  );
}

/** Models `target = objects[key]`. `mayBeCalled` is whether the app may call the value that it reads. */
export function load(
  objects: ValueSet,
  key: string | ValueSet,
  target: ValueSet,
  createCall: CallFactory,
  mayBeCalled = true,
): void {
  const { accessorNames } = programState(target.solver);
  onKeyToRead(key, (name) => {
    const getterCall = accessorNames.has(name) ? deriveCall(createCall(), { result: target }) : undefined;
    // A read yields a built-in method only if the key is a constant and the result may be called. For
    // example, the analysis may wrongly find that `query` can be an array. If the app reads `query.sort` but
    // never calls it, the value is probably data and not `Array.prototype.sort`.
    const includesBuiltIns = mayBeCalled && key === name;
    onObject(objects, (object) => {
      if (includesBuiltIns || !isBuiltInMethod(object, name)) read(object, name, mayBeCalled).flowTo(target);
      if (getterCall) lookUp(object, `get ${name}`).onValue((get) => invokeValue(get, getterCall, object));
    });
  });
}

/** Models `objects[key] = values`. */
export function store(
  objects: ValueSet,
  key: string | ValueSet,
  values: ValueSet | undefined,
  createCall: CallFactory,
): void {
  const { accessorNames } = programState(objects.solver);
  onKey(key, (name) => {
    const setterCall = accessorNames.has(name) ? deriveCall(createCall(), { args: [values] }) : undefined;
    onObject(objects, (object) => {
      write(object, name, values);
      if (setterCall) lookUp(object, `set ${name}`).onValue((set) => invokeValue(set, setterCall, object));
    });
  });
}

/**
 * Records a function that is defined directly as a property, as in `{ save() {} }` or `a.save = () => {}`.
 */
export function registerMethod(owner: AbstractObject, name: string, method: Closure): void {
  if (owner.kind === 'prototype' || isClass(owner)) method.homeObject ??= owner;
  const owners = getOrCreate(programState(owner.solver).methodsByName, name, () => new Map());
  if (!owners.has(method)) owners.set(method, owner);
}

/** Models `await` on the app's own thenables: calls `then`, and adds what it resolves with to `values`. */
export function awaitThenables(values: ValueSet, createCall: CallFactory): void {
  const { solver } = values;
  // Defer the work to a late phase of the solver, when `methodsByName` lists all of the app's methods. Most
  // apps define no `then` method, and then there is nothing to do.
  solver.schedule(PHASE.unknownKeys, () => {
    if (!programState(solver).methodsByName.has('then')) return;
    const resolve = new ModelFunction(solver, ({ args }) => args[0]?.flowTo(values));
    const thenCall = deriveCall(createCall(), { args: [union(solver, resolve)] });
    onObject(values, (object) => {
      if (object.kind !== 'object') return;
      lookUp(object, 'then').onValue((then) => {
        if (then instanceof Closure) invokeValue(then, thenCall, object);
      });
    });
  });
}

/** Whether iterating the object is modelled by reading its own properties, without calling an iterator. */
const isArrayLike = (object: AbstractObject): boolean => object.kind === 'array' || isLibraryValue(object);

/** Adds the elements that `for...of` yields for each iterable to `target`. Returns `target`. */
export function iterate(
  iterables: ValueSet | undefined,
  createCall: CallFactory,
  target: ValueSet,
): ValueSet {
  target.withElementCapacity();
  let customIterables: ValueSet | undefined;
  iterables?.onValue((iterable) => {
    if (typeof iterable === 'string') {
      target.add(WILDCARD);
    } else if (isArrayLike(iterable)) {
      ownValues(iterable).flowTo(target);
    } else {
      customIterables ??= applyIteratorProtocol(createCall(), target);
      customIterables.add(iterable);
    }
  });
  return target;
}

/**
 * Returns an empty set, to which the caller adds iterables. Each added iterable is run through the iterator
 * protocol, and the values that it yields are added to `target`.
 */
function applyIteratorProtocol(call: Call, target: ValueSet): ValueSet {
  const iterables = new ValueSet(call.solver);
  const iterators = new ValueSet(call.solver);
  const customIterators = new ValueSet(call.solver);
  for (const name of ['@@iterator', '@@asyncIterator']) {
    invokeMethod(iterables, name, deriveCall(call, { result: iterators }));
  }
  onObject(iterators, (iterator) => {
    if (isArrayLike(iterator)) ownValues(iterator).flowTo(target);
    else customIterators.add(iterator);
  });
  propertyInto(invokeMethod(customIterators, 'next', deriveCall(call)), 'value', target);
  invokeMethod(customIterators, 'return', deriveCall(call));
  return iterables;
}

/**
 * Models `...rest` in an array pattern. Adds to `target` an array that holds the iterables' elements, except
 * for the first `skipped` elements.
 */
export function collectRest(
  iterables: ValueSet | undefined,
  skipped: number,
  createCall: CallFactory,
  target: ValueSet,
): void {
  const { solver } = target;
  let sources: { arrays: ValueSet; others: ValueSet } | undefined;
  onObject(iterables, (iterable) => {
    // If no element is skipped, a copy would have the same elements at the same indices, so reuse the array.
    if (skipped === 0 && isArrayLike(iterable)) {
      target.add(iterable);
      return;
    }
    if (!sources) {
      const rest = newArray(solver);
      sources = { arrays: new ValueSet(solver), others: new ValueSet(solver) };
      copyElements(rest, sources.arrays, -skipped);
      iterate(sources.others, createCall, field(rest, ELEMENT));
      target.add(rest);
    }
    if (iterable.kind === 'array') sources.arrays.add(iterable);
    else sources.others.add(iterable);
  });
}

/** Creates an array that has the given values at unknown indices. */
export function createArray(solver: Solver, ...elements: (ValueSet | undefined)[]): AbstractObject {
  const array = newArray(solver);
  for (const values of elements) values?.flowTo(field(array, ELEMENT));
  return array;
}

/** Creates an array whose index 0 has the values of the first set, index 1 those of the second, and so on. */
export function createTuple(solver: Solver, ...elements: (ValueSet | undefined)[]): AbstractObject {
  const array = newArray(solver);
  for (const [index, values] of elements.entries()) write(array, String(index), values);
  return array;
}
