// The globals of the language and of Node. A promise counts as the value that it will have.
import { arrayOf, restOf } from '../solver/access.js';
import { later, WHEN } from '../solver/agenda.js';
import { argument, derive, invoke, invokeMethod, invokeValue, textMethods } from '../solver/calls.js';
import { eachKey, field, property, write } from '../solver/heap.js';
import { library, type Methods, unknown } from '../solver/libraries.js';
import { concat, globalObject } from '../solver/operations.js';
import {
  type Call,
  Closure,
  type Effect,
  eachObject,
  type Flow,
  flowOf,
  Native,
  Obj,
  type Value,
} from '../solver/values.js';
import { WILD } from '../summary/format.js';
import { collections } from './collections.js';
import { eventGlobals } from './events.js';
import {
  argumentsFrom,
  define,
  elementsIn,
  named,
  nativeClass,
  nothing,
  returnsArgument,
  returnsSelf,
} from './kit.js';
import { objects } from './objects.js';

const thrown = (): Flow => field(globalObject(), '%thrown');

const throwing = (): Flow => field(globalObject(), '%throw');

/** Errors reach every `catch`, so only those go that have something to call. */
function passOnThrows(): void {
  eachObject(throwing(), (error) =>
    later(WHEN.settled, () => {
      const hasMethods = (prototype: Value | undefined): boolean =>
        typeof prototype === 'object' &&
        Boolean(prototype.maker) &&
        ((prototype.fields?.size ?? 0) > 1 ||
          (prototype.prototypes?.values.some((each) => each !== prototype && hasMethods(each)) ?? false));
      if (
        error.maker
          ? hasMethods(error.maker.prototype)
          : error.code.some((code) => code instanceof Closure && !code.isClass)
      )
        thrown().add(error);
    }),
  );
}

function callBack(call: Call, at: number, given: Flow | undefined): void {
  invoke(call.args[at], derive(call, { args: [given], result: call.result }));
}

export const promiseMethods: Methods = {
  '%then'(call) {
    callBack(call, 0, call.self);
    callBack(call, 1, call.args[1] && thrown());
    if (!call.args[0]) returnsSelf(call);
  },
  '%catch'(call) {
    returnsSelf(call);
    callBack(call, 0, thrown());
  },
  '%finally'(call) {
    returnsSelf(call);
    invoke(call.args[0], derive(call));
  },
};

const settlers = (value: Flow): Flow[] =>
  [value, throwing()].map((into) => flowOf(new Native((call) => argument(call, 0)?.into(into))));

function promise(): Obj {
  return define(
    new Native((call) => invoke(argument(call, 0), derive(call, { args: settlers(call.result) }))),
    {
      resolve: returnsArgument(0),
      all: (call) => restOf(call.args[0], 0, () => derive(call), call.result),
      ...named('race any', (call) => elementsIn(call.args[0], call).into(call.result)),
      reject: ({ args }) => args[0]?.into(throwing()),
      try: (call) => invoke(call.args[0], derive(call, { args: call.args.slice(1), result: call.result })),
      allSettled(call) {
        const outcome = new Obj('object');
        write(outcome, 'value', elementsIn(call.args[0], call));
        write(outcome, 'reason', thrown());
        call.result.add(arrayOf(flowOf(outcome)));
      },
      withResolvers({ result }) {
        const parts = new Obj('object');
        for (const [at, settler] of settlers(field(parts, 'promise')).entries())
          write(parts, at === 0 ? 'resolve' : 'reject', settler);
        result.add(parts);
      },
    },
  );
}

export const timer =
  (skipped: number): Effect =>
  (call) => {
    invoke(call.args[0], derive(call, { args: call.args.slice(skipped), tail: call.tail }));
    call.result.add(unknown());
  };

function symbol(): Obj {
  let count = 0;
  const maker = new Native(({ result }) => result.add(`@@${++count}`));
  for (const name of ['iterator', 'asyncIterator', 'dispose', 'asyncDispose', 'toPrimitive', 'hasInstance'])
    field(maker, name).add(`@@${name}`);
  return define(maker, { for: ({ args, result }) => concat(flowOf('@@for '), args[0], result) });
}

const changesText =
  (change: (text: string) => string): Effect =>
  ({ self, result }) =>
    eachKey(self, (text) => result.add(change(text)));

/** An element calls its component, or a class's `render`. */
const element: Effect = (call) =>
  call.args[0]?.each((component) => {
    const isNew = component instanceof Closure && component.isClass;
    const made = derive(call, { args: [call.args[1]], isNew });
    invokeValue(component, made);
    if (!isNew) return;
    eachObject(made.result, (instance) => write(instance, 'props', call.args[1]));
    invokeMethod(made.result, 'render', derive(call));
  });

const url: Effect = ({ args: [path, base], result }) => {
  const object = new Obj('object');
  const text = base
    ? concat(base, path, flowOf(), (from, to) =>
        from.startsWith('/@') ? `${from.replace(/[^/]*$/, '')}${to}` : WILD,
      )
    : path;
  for (const name of ['pathname', 'href']) write(object, name, text);
  write(object, 'searchParams', flowOf(unknown()));
  result.add(object);
};

export function defineGlobals(more: Readonly<Record<string, Obj>>): void {
  define(textMethods(), {
    toLowerCase: changesText((text) => text.toLowerCase()),
    toUpperCase: changesText((text) => text.toUpperCase()),
    ...named('trim toString', returnsSelf),
  });
  const error = nativeClass({}, ({ self, args }) =>
    eachObject(self, (each) => write(each, 'cause', property(args[1], 'cause'))),
  );
  const json = define(new Obj('object'), {
    parse(call) {
      invoke(call.args[1], derive(call));
      call.result.add(unknown());
    },
    stringify(call) {
      invokeMethod(call.args[0], 'toJSON', derive(call));
      invoke(call.args[1], derive(call));
      call.result.add(WILD);
    },
  });
  const string = new Native((call) => eachKey(argumentsFrom(call, 0), (text) => call.result.add(text)));
  field(string, 'prototype').add(textMethods());
  const global = globalObject();
  passOnThrows();
  const all = {
    ...collections(),
    ...objects(),
    ...eventGlobals(),
    ...more,
    ...Object.fromEntries(
      ['', 'Type', 'Range', 'Syntax', 'Aggregate'].map((kind) => [`${kind}Error`, error]),
    ),
    Promise: promise(),
    Symbol: symbol(),
    JSON: json,
    String: string,
    fetch: library('fetch').module,
    process: library('node:process').module,
    globalThis: global,
    global,
  };
  for (const [name, value] of Object.entries(all)) field(global, name).add(value);
  define(error, { captureStackTrace: nothing });
  define(global, {
    ...named('setTimeout setInterval', timer(2)),
    ...named('setImmediate queueMicrotask', timer(1)),
    structuredClone: returnsArgument(0),
    URL: url,
    '%element': element,
  });
}
