// What the models are written with.
import { iterate } from '../solver/access.js';
import { argument, derive } from '../solver/calls.js';
import { enterFrom, entryPoints } from '../solver/entries.js';
import { field, isPattern, patternTest, valuesOf } from '../solver/heap.js';
import { LibraryValue, library, type Methods } from '../solver/libraries.js';
import { type Call, type Effect, eachObject, Flow, flowOf, Native, Obj, textsIn } from '../solver/values.js';
import { WILD } from '../summary/format.js';

export const nothing: Effect = () => {};
export const returnsSelf: Effect = ({ self, result }) => self?.into(result);
export const returnsArgument =
  (at: number): Effect =>
  (call) =>
    argument(call, at)?.into(call.result);

/** One effect under several names, which spaces set apart. */
export const named = (names: string, effect: Effect): Methods =>
  Object.fromEntries(names.split(' ').map((name) => [name, effect]));

export function define(object: Obj, methods: Methods): Obj {
  for (const [name, effect] of Object.entries(methods)) field(object, name).add(new Native(effect));
  return object;
}

/** A class of the language or of Node. `construct` sees the new object as `self`. */
export function nativeClass(methods: Methods, construct: Effect = nothing): Obj {
  const prototypes = flowOf(define(new Obj('prototype'), methods));
  const maker = new Native((call) => {
    const self =
      call.isNew || !call.self || call.self.isEmpty ? flowOf(new Obj('object', prototypes)) : call.self;
    self.into(call.result);
    construct({ ...call, self });
  });
  prototypes.into(field(maker, 'prototype'));
  return maker;
}

export const elementsIn = (flow: Flow | undefined, call: Call): Flow => iterate(flow, () => derive(call));

export function valuesIn(flow: Flow | undefined, into = new Flow()): Flow {
  into.forElements();
  eachObject(flow, (object) => valuesOf(object).into(into));
  return into;
}

/** With arrays opened, however deep. */
export function flattened(...flows: (Flow | undefined)[]): Flow {
  const [all, flat] = [flowOf(...flows).forElements(), new Flow().forElements()];
  all.each((value) =>
    typeof value !== 'string' && value.kind === 'array' ? valuesOf(value).into(all) : flat.add(value),
  );
  return flat;
}

/** All the arguments from one on. */
export function argumentsFrom({ args, tail }: Call, at: number): Flow {
  return valuesIn(tail, flowOf(...args.slice(at)));
}

/** So many arguments that come from a library. */
export const givenBy = (name: string, count = 4): Flow[] =>
  Array<Flow>(count).fill(flowOf(library(name).result));

/** The texts that a part of a label may be. What is not known shows as `…`. */
export function shown(flow: Flow | undefined, otherwise = '…'): string[] {
  const all = textsIn(flow);
  // A known text is more telling than a pattern that it fits, as with `${prefix || ''}/users`.
  const texts = all.filter(
    (text) =>
      text !== WILD && !(isPattern(text) && all.some((each) => !isPattern(each) && patternTest(text)(each))),
  );
  // A constant of a package is shown by its name.
  const imported =
    flow?.values.flatMap((value) =>
      value instanceof LibraryValue && value.path?.includes('.') && value.library.name !== 'node:process'
        ? `{${value.path}}`
        : [],
    ) ?? [];
  return texts.length > 0
    ? texts.map((text) => text.replaceAll(WILD, '…'))
    : [(otherwise && imported[0]) || otherwise];
}

/** An entry point that is named for a queue, an event or the like. */
export function addEntry(
  kind: string,
  names: Flow | undefined,
  handlers: Flow | undefined,
  parts: Partial<Call>,
): void {
  entryPoints().push({
    labels: () => shown(names, '').map((name) => `${kind} ${name}`.trim()),
    handler: enterFrom(handlers, parts),
  });
}
