// Arrays, iterators, maps and sets.
import { arrayOf, restOf, tupleOf } from '../solver/access.js';
import { argument, derive, invoke, invokeOver, shiftInto } from '../solver/calls.js';
import { eachKey, field, property, read, valuesOf, write } from '../solver/heap.js';
import type { Methods } from '../solver/libraries.js';
import { globalObject } from '../solver/operations.js';
import {
  arrayPrototypes,
  type Call,
  type Effect,
  eachObject,
  Flow,
  flowOf,
  Native,
  Obj,
} from '../solver/values.js';
import { ELEMENT, WILD } from '../summary/format.js';
import {
  argumentsFrom,
  define,
  elementsIn,
  flattened,
  named,
  nativeClass,
  nothing,
  returnsSelf,
  valuesIn,
} from './kit.js';

const elements = ({ self }: Call): Flow => valuesIn(self);
const add = ({ self }: Call, values: Flow | undefined): void =>
  eachObject(self, (list) => write(list, ELEMENT, values));
const anyKey = (): Flow => flowOf(WILD);

/** Calls the callback with each element, and returns what that returns. */
const runOver = (call: Call, values = elements(call), keys = anyKey()): Flow =>
  invokeOver(argument(call, 0), values, derive(call, { self: call.args[1] }), (element) => [
    element,
    keys,
    call.self,
  ]);

/** After these, an element may be at any index. */
const reorder = (call: Call): void =>
  eachObject(call.self, (list) => list.kind === 'array' && write(list, ELEMENT, valuesOf(list)));

const then =
  (...effects: Effect[]): Effect =>
  (call) =>
    effects.forEach((effect) => void effect(call));
const returnsElement: Effect = (call) => elements(call).into(call.result);
const returnsCopy: Effect = (call) => call.result.add(arrayOf(elements(call)));
const compares: Effect = (call) =>
  invoke(call.args[0], derive(call, { args: [elements(call), elements(call)], isRepeated: true }));

const ARRAY: Methods = {
  ...named('forEach some every findIndex findLastIndex', (call) => runOver(call)),
  ...named('find findLast', then(runOver, returnsElement)),
  filter: then(runOver, returnsCopy),
  map: (call) => call.result.add(arrayOf(runOver(call))),
  flatMap: (call) => call.result.add(arrayOf(flattened(runOver(call)))),
  ...named('reduce reduceRight', (call) => {
    const sum = flowOf(call.args.length > 1 ? call.args[1] : elements(call));
    invokeOver(call.args[0], elements(call), derive(call, { result: sum }), (element) => [
      sum,
      element,
      anyKey(),
      call.self,
    ]).into(call.result);
  }),
  push: (call) => add(call, argumentsFrom(call, 0)),
  unshift: then(reorder, (call) => add(call, argumentsFrom(call, 0))),
  splice: then(reorder, returnsCopy, (call) => add(call, argumentsFrom(call, 2))),
  fill: then(returnsSelf, (call) => add(call, call.args[0])),
  shift: then(reorder, returnsElement),
  ...named('pop at', returnsElement),
  sort: then(compares, reorder, returnsSelf),
  toSorted: then(compares, returnsCopy),
  ...named('reverse copyWithin', then(reorder, returnsSelf)),
  ...named('toReversed take drop', returnsCopy),
  slice: (call) =>
    call.args.length === 0 ? restOf(call.self, 0, () => derive(call), call.result) : returnsCopy(call),
  ...named('with toSpliced', (call) => call.result.add(arrayOf(elements(call), argumentsFrom(call, 1)))),
  concat: (call) => call.result.add(arrayOf(elements(call), flattened(argumentsFrom(call, 0)))),
  flat: (call) => call.result.add(arrayOf(flattened(elements(call)))),
  ...named('values toArray @@iterator @@asyncIterator', returnsSelf),
  keys: (call) => call.result.add(arrayOf(anyKey())),
  entries: (call) => call.result.add(arrayOf(flowOf(tupleOf(anyKey(), elements(call))))),
  join: ({ result }) => result.add(WILD),
  ...named('includes indexOf lastIndexOf', nothing),
  // Iterators and generators count as arrays.
  ...named('next return throw', (call) => {
    const step = new Obj('object');
    write(step, 'value', property(call.self, '%returned', elements(call)));
    if (call.name === 'throw') call.args[0]?.into(field(globalObject(), '%throw'));
    else if (call.name === 'return') write(step, 'value', call.args[0]);
    else eachObject(call.self, (steps) => write(steps, '%sent', call.args[0]));
    call.result.add(step);
  }),
};

/** A map's values lie under their keys where those are texts, so that a table of handlers stays apart. */
const entriesOf = (map: Obj): Obj =>
  map.side('entries', () => {
    const entries = new Obj('object');
    entries.waitAt((code) => Boolean(map.noteCode(code)));
    return entries;
  });
const mapKeysOf = (map: Obj): Flow => map.side('map keys', () => new Flow());

function ofMaps({ self }: Call, part: (map: Obj) => Flow): Flow {
  const all = new Flow();
  eachObject(self, (map) => part(map).into(all));
  return all;
}
const mapValues = (call: Call): Flow => ofMaps(call, (map) => valuesOf(entriesOf(map)));
const mapKeys = (call: Call): Flow => ofMaps(call, mapKeysOf);

function put({ self }: Call, keys: Flow | undefined, values: Flow | undefined): void {
  eachObject(self, (map) => keys?.into(mapKeysOf(map)));
  eachKey(keys, (key) => eachObject(self, (map) => write(entriesOf(map), key, values)));
}

const MAP: Methods = {
  set: then(returnsSelf, (call) => put(call, argument(call, 0), argument(call, 1))),
  get: (call) =>
    eachKey(argument(call, 0), (key) =>
      eachObject(call.self, (map) => {
        for (const name of [key, ELEMENT]) read(entriesOf(map), name).into(call.result);
      }),
    ),
  forEach: (call) => runOver(call, mapValues(call), mapKeys(call)),
  values: (call) => call.result.add(arrayOf(mapValues(call))),
  keys: (call) => call.result.add(arrayOf(mapKeys(call))),
  ...named('entries @@iterator', (call) =>
    call.result.add(arrayOf(flowOf(tupleOf(mapKeys(call), mapValues(call))))),
  ),
  ...named('has delete clear', nothing),
};

const SET: Methods = {
  add: then(returnsSelf, (call) => add(call, call.args[0])),
  forEach: (call) => runOver(call, elements(call), elements(call)),
  ...named('values keys @@iterator', returnsCopy),
  entries: (call) => call.result.add(arrayOf(flowOf(tupleOf(elements(call), elements(call))))),
  deref: returnsElement,
  ...named('has delete clear', nothing),
};

/** Tells the two parts of each pair in a list. */
export function eachPair(
  pairs: Flow | undefined,
  call: Call,
  listener: (key: Flow, value: Flow) => void,
): void {
  eachObject(elementsIn(pairs, call), (pair) => listener(read(pair, '0'), read(pair, '1')));
}

export function collections(): Record<string, Obj> {
  define(arrayPrototypes().values[0] as Obj, ARRAY);
  const of: Effect = (call) => {
    const array = tupleOf(...call.args);
    shiftInto(array, call.tail, call.args.length);
    call.result.add(array);
  };
  const from: Effect = (call) => {
    const given = elementsIn(call.args[0], call);
    eachObject(call.args[0], (like) => like.fields?.has('length') && valuesOf(like).into(given));
    const [, mapper, self] = call.args;
    call.result.add(arrayOf(mapper ? invokeOver(mapper, given, derive(call, { self })) : given));
  };
  const array = define(new Native(of), { of, from, fromAsync: from, isArray: nothing });
  arrayPrototypes().into(field(array, 'prototype'));
  const map = nativeClass(MAP, (call) =>
    eachPair(argument(call, 0), call, (key, value) => put(call, key, value)),
  );
  const set = nativeClass(SET, (call) => add(call, elementsIn(argument(call, 0), call)));
  return {
    Array: array,
    Map: map,
    WeakMap: map,
    Set: set,
    WeakSet: set,
    WeakRef: nativeClass(SET, (call) => add(call, call.args[0])),
  };
}
