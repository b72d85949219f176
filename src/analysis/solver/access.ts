// Reads, writes and loops that may run code of the app's.
import { ELEMENT, WILD } from '../summary/format.js';
import { later, WHEN } from './agenda.js';
import { accessorNames, derive, invokeMethod, invokeValue, methodsByName, shiftInto } from './calls.js';
import { eachKey, eachKeyToRead, field, lookUp, property, read, valuesOf, write } from './heap.js';
import {
  type Call,
  Closure,
  eachObject,
  Flow,
  Foreign,
  flowOf,
  Native,
  newArray,
  type Obj,
} from './values.js';

/** A `query.sort` that nothing calls is not the method of an array that has strayed there. */
function isBuiltIn({ prototypes, fields }: Obj, name: string): boolean {
  const [first] = prototypes?.values ?? [];
  return (
    typeof first === 'object' &&
    first.kind === 'prototype' &&
    !first.maker &&
    first.fields?.has(name) === true &&
    !fields?.has(name)
  );
}

/** `callHere` is asked only if there is an accessor. */
export function load(
  base: Flow,
  key: string | Flow,
  into: Flow,
  callHere: () => Call,
  withMethods = true,
): void {
  eachKeyToRead(key, (name) => {
    const call = accessorNames().has(name) ? derive(callHere(), { result: into }) : undefined;
    eachObject(base, (object) => {
      if ((withMethods && key === name) || !isBuiltIn(object, name))
        read(object, name, withMethods).into(into);
      if (call) lookUp(object, `get ${name}`).each((getter) => invokeValue(getter, call, object));
    });
  });
}

export function store(base: Flow, key: string | Flow, value: Flow | undefined, callHere: () => Call): void {
  eachKey(key, (name) => {
    const call = accessorNames().has(name) ? derive(callHere(), { args: [value] }) : undefined;
    eachObject(base, (object) => {
      write(object, name, value);
      if (call) lookUp(object, `set ${name}`).each((setter) => invokeValue(setter, call, object));
    });
  });
}

/** For a function that is written out where it is stored. */
export function noteMethod(holder: Obj, name: string, method: Closure): void {
  if (holder.kind === 'prototype' || (holder instanceof Closure && holder.isClass)) method.home ??= holder;
  const known = methodsByName().get(name) ?? new Map<Closure, Obj>();
  methodsByName().set(name, known.set(method, known.get(method) ?? holder));
}

/** `await` calls an object's own `then`, and gives what that passes on. */
export function awaitThenables(values: Flow, callHere: () => Call): void {
  later(WHEN.unknown, () => {
    if (!methodsByName().has('then')) return;
    const resolve = new Native((call) => call.args[0]?.into(values));
    const call = derive(callHere(), { args: [flowOf(resolve)] });
    eachObject(
      values,
      (each) =>
        each.kind === 'object' &&
        lookUp(each, 'then').each((then) => then instanceof Closure && invokeValue(then, call, each)),
    );
  });
}

/** What `for of` gives. */
export function iterate(sources: Flow | undefined, callHere: () => Call, into = new Flow()): Flow {
  into.forElements();
  let iterables: Flow | undefined;
  sources?.each((source) => {
    if (typeof source === 'string') return into.add(WILD);
    if (source.kind === 'array' || source instanceof Foreign) return valuesOf(source).into(into);
    iterables ??= followProtocol(callHere(), into);
    iterables.add(source);
  });
  return into;
}

function followProtocol(call: Call, into: Flow): Flow {
  const [iterables, iterators, handMade] = [new Flow(), new Flow(), new Flow()];
  for (const name of ['@@iterator', '@@asyncIterator'])
    invokeMethod(iterables, name, derive(call, { result: iterators }));
  eachObject(iterators, (each) =>
    each.kind === 'array' || each instanceof Foreign ? valuesOf(each).into(into) : handMade.add(each),
  );
  property(invokeMethod(handMade, 'next', derive(call)), 'value', into);
  invokeMethod(handMade, 'return', derive(call));
  return iterables;
}

/** An array of what is left of an iterable after so many. */
export function restOf(sources: Flow | undefined, skipped: number, callHere: () => Call, into: Flow): void {
  let made: { rest: Obj; arrays: Flow; others: Flow } | undefined;
  eachObject(sources, (source) => {
    if (skipped === 0 && (source.kind === 'array' || source instanceof Foreign)) return into.add(source);
    if (!made) {
      made = { rest: newArray(), arrays: new Flow(), others: new Flow() };
      shiftInto(made.rest, made.arrays, -skipped);
      iterate(made.others, callHere, field(made.rest, ELEMENT));
      into.add(made.rest);
    }
    (source.kind === 'array' ? made.arrays : made.others).add(source);
  });
}

export function arrayOf(...elements: (Flow | undefined)[]): Obj {
  const array = newArray();
  for (const each of elements) each?.into(field(array, ELEMENT));
  return array;
}

export function tupleOf(...elements: (Flow | undefined)[]): Obj {
  const array = newArray();
  for (const [at, each] of elements.entries()) write(array, String(at), each);
  return array;
}
