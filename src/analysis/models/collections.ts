// Describes to the call-graph analysis how values pass through arrays, iterators, maps and sets. Iterators
// and generator objects are represented as arrays. An `Effect` simulates one built-in function, and a
// `ValueSet` holds the values that an expression may have.
import { collectRest, createArray, createTuple } from '../solver/access.js';
import { argument, copyElements, deriveCall, invoke, invokePerElement } from '../solver/calls.js';
import { field, onKey, ownValues, propertyInto, read, write } from '../solver/heap.js';
import type { Methods } from '../solver/libraries.js';
import type { Solver } from '../solver/solver.js';
import {
  type AbstractObject,
  builtIns,
  type Call,
  type Effect,
  ModelFunction,
  newObject,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { ELEMENT, WILDCARD } from '../summary/format.js';
import {
  allValues,
  argumentsFrom,
  createModelClass,
  defineMethods,
  flatten,
  iterateElements,
  named,
  noEffect,
  returnsThis,
} from './helpers.js';

/** Returns the elements of the call's receiver. */
const elements = ({ solver, thisArg }: Call): ValueSet => allValues(solver, thisArg);

const unknownKey = ({ solver }: Call): ValueSet => union(solver, WILDCARD);

function addElements({ thisArg }: Call, values: ValueSet | undefined): void {
  onObject(thisArg, (list) => write(list, ELEMENT, values));
}

/** Makes the call return a new array of these values. */
function returnArray({ solver, result }: Call, ...values: (ValueSet | undefined)[]): void {
  result.add(createArray(solver, ...values));
}

/** Makes the call return an array of `[key, value]` pairs. */
function returnEntries(call: Call, keys: ValueSet, values: ValueSet): void {
  returnArray(call, union(call.solver, createTuple(call.solver, keys, values)));
}

/**
 * Calls the callback of a method such as `map` with `(value, key, collection)`. Returns the callback's
 * results.
 */
function invokeCallback(call: Call, values = elements(call), keys = unknownKey(call)): ValueSet {
  const callbacks = argument(call, 0);
  const callbackCall = deriveCall(call, { thisArg: call.args[1] });
  return invokePerElement(callbacks, values, callbackCall, (element) => [element, keys, call.thisArg]);
}

function combine(...effects: Effect[]): Effect {
  return (call) => {
    for (const effect of effects) effect(call);
  };
}

/** For methods that move elements, such as `sort`. Afterwards, a read of any index may yield any element. */
const reordersElements: Effect = (call) =>
  onObject(call.thisArg, (list) => {
    if (list.kind === 'array') write(list, ELEMENT, ownValues(list));
  });

const returnsElement: Effect = (call) => elements(call).flowTo(call.result);
const returnsCopy: Effect = (call) => returnArray(call, elements(call));
const invokesComparator: Effect = (call) =>
  invoke(call.args[0], deriveCall(call, { args: [elements(call), elements(call)], isRepeated: true }));

const reduce: Effect = (call) => {
  const accumulator = union(call.solver, call.args.length > 1 ? call.args[1] : elements(call));
  const createArgs = (element: ValueSet) => [accumulator, element, unknownKey(call), call.thisArg];
  invokePerElement(call.args[0], elements(call), deriveCall(call, { result: accumulator }), createArgs);
  accumulator.flowTo(call.result);
};

/**
 * Simulates an iterator's `next`, `return` and `throw`. Names that start with `%` are internal fields of the
 * analysis: `%returned` holds a generator's return value, `%sent` holds the arguments passed to its `next`,
 * and the global `%throw` holds thrown values.
 */
const advanceIterator: Effect = (call) => {
  const { solver, methodName, thisArg, args } = call;
  const iteratorResult = newObject(solver);
  write(iteratorResult, 'value', propertyInto(thisArg, '%returned', elements(call)));
  if (methodName === 'throw') args[0]?.flowTo(field(builtIns(solver).globalObject, '%throw'));
  else if (methodName === 'return') write(iteratorResult, 'value', args[0]);
  else onObject(thisArg, (generator) => write(generator, '%sent', args[0]));
  call.result.add(iteratorResult);
};

const ARRAY_METHODS: Methods = {
  ...named('forEach some every findIndex findLastIndex', (call) => invokeCallback(call)),
  ...named('find findLast', combine(invokeCallback, returnsElement)),
  filter: combine(invokeCallback, returnsCopy),
  map: (call) => returnArray(call, invokeCallback(call)),
  flatMap: (call) => returnArray(call, flatten(call.solver, invokeCallback(call))),
  ...named('reduce reduceRight', reduce),
  push: (call) => addElements(call, argumentsFrom(call, 0)),
  unshift: combine(reordersElements, (call) => addElements(call, argumentsFrom(call, 0))),
  splice: combine(reordersElements, returnsCopy, (call) => addElements(call, argumentsFrom(call, 2))),
  fill: combine(returnsThis, (call) => addElements(call, call.args[0])),
  shift: combine(reordersElements, returnsElement),
  ...named('pop at', returnsElement),
  sort: combine(invokesComparator, reordersElements, returnsThis),
  toSorted: combine(invokesComparator, returnsCopy),
  ...named('reverse copyWithin', combine(reordersElements, returnsThis)),
  ...named('toReversed take drop', returnsCopy),
  slice(call) {
    // `slice()` without arguments keeps each element at its index, which matters for
    // `Array.prototype.slice.call(arguments)`. Use `collectRest` then, because `returnsCopy` loses the
    // indices.
    if (call.args.length === 0) collectRest(call.thisArg, 0, () => deriveCall(call), call.result);
    else returnsCopy(call);
  },
  ...named('with toSpliced', (call) => returnArray(call, elements(call), argumentsFrom(call, 1))),
  concat: (call) => returnArray(call, elements(call), flatten(call.solver, argumentsFrom(call, 0))),
  flat: (call) => returnArray(call, flatten(call.solver, elements(call))),
  ...named('values toArray @@iterator @@asyncIterator', returnsThis),
  keys: (call) => returnArray(call, unknownKey(call)),
  entries: (call) => returnEntries(call, unknownKey(call), elements(call)),
  join: ({ result }) => result.add(WILDCARD),
  ...named('includes indexOf lastIndexOf', noEffect),
  ...named('next return throw', advanceIterator),
};

/**
 * Returns the object whose fields hold a map's values. Each known string key gets its own field, so that
 * `handlers.get('a')` does not also yield the value that was stored under `'b'`.
 */
function getMapStorage(map: AbstractObject): AbstractObject {
  return map.metadata('entries', () => {
    const storage = newObject(map.solver);
    // A `ValueSet` has a size limit. Once full, it accepts an object only if the object contains a function.
    // Report the functions in `storage` as contents of `map`, so that a map of functions is still accepted.
    // Returning false keeps this listener subscribed.
    storage.onFunction((fn) => {
      map.addFunction(fn);
      return false;
    });
    return storage;
  });
}

const getMapKeys = (map: AbstractObject): ValueSet => map.metadataSet('map keys');

function collectFromReceivers(
  { solver, thisArg }: Call,
  select: (map: AbstractObject) => ValueSet,
): ValueSet {
  const collected = new ValueSet(solver);
  onObject(thisArg, (map) => select(map).flowTo(collected));
  return collected;
}

const mapValues = (call: Call): ValueSet =>
  collectFromReceivers(call, (map) => ownValues(getMapStorage(map)));
const mapKeys = (call: Call): ValueSet => collectFromReceivers(call, getMapKeys);

function setMapEntry({ thisArg }: Call, keys: ValueSet | undefined, values: ValueSet | undefined): void {
  onObject(thisArg, (map) => keys?.flowTo(getMapKeys(map)));
  onKey(keys, (key) => onObject(thisArg, (map) => write(getMapStorage(map), key, values)));
}

const MAP_METHODS: Methods = {
  set: combine(returnsThis, (call) => setMapEntry(call, argument(call, 0), argument(call, 1))),
  get: (call) =>
    onKey(argument(call, 0), (key) =>
      onObject(call.thisArg, (map) => {
        for (const name of [key, ELEMENT]) read(getMapStorage(map), name).flowTo(call.result);
      }),
    ),
  forEach: (call) => invokeCallback(call, mapValues(call), mapKeys(call)),
  values: (call) => returnArray(call, mapValues(call)),
  keys: (call) => returnArray(call, mapKeys(call)),
  ...named('entries @@iterator', (call) => returnEntries(call, mapKeys(call), mapValues(call))),
  ...named('has delete clear', noEffect),
};

/** `WeakRef` uses these methods too. It is treated as a set with one element. */
const SET_METHODS: Methods = {
  add: combine(returnsThis, (call) => addElements(call, call.args[0])),
  forEach: (call) => invokeCallback(call, elements(call), elements(call)),
  ...named('values keys @@iterator', returnsCopy),
  entries: (call) => returnEntries(call, elements(call), elements(call)),
  deref: returnsElement,
  ...named('has delete clear', noEffect),
};

/** Calls `listener` with the two halves of each `[key, value]` pair in an iterable. */
export function onEntry(
  call: Call,
  iterables: ValueSet | undefined,
  listener: (keys: ValueSet, values: ValueSet) => void,
): void {
  onObject(iterateElements(call, iterables), (pair) => listener(read(pair, '0'), read(pair, '1')));
}

const arrayOf: Effect = ({ solver, args, spread, result }) => {
  const array = createTuple(solver, ...args);
  copyElements(array, spread, args.length);
  result.add(array);
};

const arrayFrom: Effect = (call) => {
  const [sources, mapper, thisArg] = call.args;
  const items = iterateElements(call, sources);
  onObject(sources, (source) => {
    const isArrayLike = source.fields?.has('length');
    if (isArrayLike) ownValues(source).flowTo(items);
  });
  returnArray(call, mapper ? invokePerElement(mapper, items, deriveCall(call, { thisArg })) : items);
};

/** Fills `Array.prototype`, and returns the collection classes by their global names. */
export function createCollectionGlobals(solver: Solver): Record<string, AbstractObject> {
  const { arrayPrototype, arrayPrototypes } = builtIns(solver);
  defineMethods(arrayPrototype, ARRAY_METHODS);
  const arrayClass = defineMethods(new ModelFunction(solver, arrayOf), {
    of: arrayOf,
    from: arrayFrom,
    fromAsync: arrayFrom,
    isArray: noEffect,
  });
  arrayPrototypes.flowTo(field(arrayClass, 'prototype'));
  const mapClass = createModelClass(solver, MAP_METHODS, (call) =>
    onEntry(call, argument(call, 0), (keys, values) => setMapEntry(call, keys, values)),
  );
  const setClass = createModelClass(solver, SET_METHODS, (call) =>
    addElements(call, iterateElements(call, argument(call, 0))),
  );
  return {
    Array: arrayClass,
    Map: mapClass,
    WeakMap: mapClass,
    Set: setClass,
    WeakSet: setClass,
    WeakRef: createModelClass(solver, SET_METHODS, (call) => addElements(call, call.args[0])),
  };
}
