// `Object`, `Reflect`, `Proxy`, and what functions inherit.
import { arrayOf, load, store, tupleOf } from '../solver/access.js';
import { later, WHEN } from '../solver/agenda.js';
import { argument, derive, invoke, invokeMethod, outsideCall } from '../solver/calls.js';
import { copyFields, eachField, eachKey, field, inherit, keysOf, property, write } from '../solver/heap.js';
import type { Methods } from '../solver/libraries.js';
import {
  type Call,
  type Effect,
  eachObject,
  Flow,
  Foreign,
  flowOf,
  functionPrototypes,
  Native,
  Obj,
  objectPrototype,
} from '../solver/values.js';
import { ELEMENT, WILD } from '../summary/format.js';
import { eachPair } from './collections.js';
import { argumentsFrom, define, named, nothing, returnsArgument, returnsSelf, valuesIn } from './kit.js';

/** The arguments after the first so many. */
function after(call: Call, skipped: number): Pick<Call, 'args' | 'tail'> {
  if (call.args.length >= skipped) return { args: call.args.slice(skipped), tail: call.tail };
  return { args: [0, 1, 2, 3].map((at) => argument(call, skipped + at)) };
}

const FUNCTION: Methods = {
  call: (call) =>
    invoke(call.self, derive(call, { ...after(call, 1), self: argument(call, 0), result: call.result })),
  apply: (call) =>
    invoke(
      call.self,
      derive(call, { tail: argument(call, 1), self: argument(call, 0), result: call.result }),
    ),
  bind(call) {
    const [self, ...bound] = call.args;
    const effect: Effect = (given) =>
      invoke(
        call.self,
        derive(given, {
          args: [...bound, ...given.args],
          tail: given.tail,
          self: given.isNew ? undefined : self,
          result: given.result,
          isNew: given.isNew === true,
          isRepeated: given.isRepeated === true,
        }),
      );
    call.result.add(new Native(effect));
  },
};

function defineProperty(
  targets: Flow | undefined,
  key: string | Flow | undefined,
  descriptors: Flow | undefined,
): void {
  const [getters, setters] = [property(descriptors, 'get'), property(descriptors, 'set')];
  // A getter's value is there too for a read that did not know to look for one.
  const value = invoke(getters, outsideCall({ self: targets, result: property(descriptors, 'value') }));
  eachKey(key, (name) =>
    eachObject(targets, (target) => {
      write(target, name, value);
      if (name.includes(WILD)) return;
      write(target, `get ${name}`, getters);
      write(target, `set ${name}`, setters);
    }),
  );
}

const defineProperties = (targets: Flow | undefined, descriptors: Flow | undefined): void =>
  eachObject(descriptors, (all) =>
    eachField(all, (name, descriptor) => defineProperty(targets, name, descriptor)),
  );

export const assign: Effect = (call) => {
  const [targets, sources] = [argument(call, 0), argumentsFrom(call, Math.min(1, call.args.length))];
  eachObject(targets, (target) => copyFields(target, sources));
  targets?.into(call.result);
};

function keys(call: Call): void {
  const all = new Flow().forElements();
  eachObject(call.args[0], (object) => keysOf(object).into(all));
  call.result.add(arrayOf(all));
}

const SHARED: Methods = {
  defineProperty(call) {
    defineProperty(call.args[0], call.args[1], call.args[2]);
    returnsArgument(0)(call);
  },
  getPrototypeOf: ({ args, result }) =>
    later(WHEN.inherited, () => eachObject(args[0], (object) => object.prototypes?.into(result))),
  setPrototypeOf(call) {
    eachObject(call.args[0], (object) => inherit(object, call.args[1]));
    returnsArgument(0)(call);
  },
  getOwnPropertyDescriptor({ args, result }) {
    const descriptor = new Obj('object');
    write(descriptor, 'value', property(args[0], args[1]));
    for (const kind of ['get', 'set'])
      eachKey(args[1], (name) => write(descriptor, kind, property(args[0], `${kind} ${name}`)));
    result.add(descriptor);
  },
};

const OBJECT: Methods = {
  ...SHARED,
  assign,
  ...named('freeze seal preventExtensions', returnsArgument(0)),
  ...named('keys getOwnPropertyNames', keys),
  values: ({ args, result }) => result.add(arrayOf(valuesIn(args[0]))),
  entries({ args, result }) {
    const pairs = new Flow();
    eachObject(args[0], (object) => {
      const own = object.side('pairs', () => {
        const flow = new Flow();
        const pair = (name: string, value: Flow) =>
          flow.add(tupleOf(flowOf(name === ELEMENT ? WILD : name), value));
        if (object instanceof Foreign || object.kind === 'array') pair(ELEMENT, valuesIn(flowOf(object)));
        else eachField(object, pair);
        return flow;
      });
      own.into(pairs);
    });
    result.add(arrayOf(pairs));
  },
  fromEntries(call) {
    const object = new Obj('object');
    eachPair(call.args[0], call, (key, value) => eachKey(key, (name) => write(object, name, value)));
    call.result.add(object);
  },
  create({ args, result }) {
    const object = new Obj('object');
    if (args[0]) object.noteCode(object);
    inherit(object, args[0]);
    defineProperties(flowOf(object), args[1]);
    result.add(object);
  },
  defineProperties(call) {
    defineProperties(call.args[0], call.args[1]);
    returnsArgument(0)(call);
  },
  getOwnPropertyDescriptors({ args, result }) {
    const all = new Obj('object');
    eachObject(args[0], (object) =>
      eachField(object, (key, value) => {
        const [, kind = 'value', name = key] = /^([gs]et) (.*)/.exec(key) ?? [];
        const descriptor = new Obj('object');
        write(descriptor, kind, value);
        field(all, name).add(descriptor);
      }),
    );
    result.add(all);
  },
  groupBy(call) {
    const groups = new Obj('object');
    write(groups, ELEMENT, call.args[0]);
    invoke(call.args[1], derive(call, { args: [valuesIn(call.args[0])], isRepeated: true }));
    call.result.add(groups);
  },
  ...named('is hasOwn isFrozen', nothing),
};

const definesAccessor =
  (kind: string): Effect =>
  ({ self, args }) => {
    const descriptor = new Obj('object');
    write(descriptor, kind, args[1]);
    defineProperty(self, args[0], flowOf(descriptor));
  };

const ANY_OBJECT: Methods = {
  __defineGetter__: definesAccessor('get'),
  __defineSetter__: definesAccessor('set'),
  valueOf: returnsSelf,
};

const keyIn = ({ args }: Call): string | Flow => args[1] ?? WILD;

const REFLECT: Methods = {
  ...SHARED,
  ownKeys: keys,
  apply: (call) =>
    invoke(call.args[0], derive(call, { self: call.args[1], tail: call.args[2], result: call.result })),
  construct: (call) =>
    invoke(call.args[0], derive(call, { tail: call.args[1], result: call.result, isNew: true })),
  get: (call) => call.args[0] && load(call.args[0], keyIn(call), call.result, () => call),
  set: (call) => call.args[0] && store(call.args[0], keyIn(call), call.args[2], () => call),
  ...named('has deleteProperty defineMetadata', nothing),
};

/** A proxy counts as its target. Its traps are run once, as if by the function that makes it. */
const proxy: Effect = (call) => {
  const [target, traps] = call.args;
  target?.into(call.result);
  const behind = new Obj('object');
  write(behind, ELEMENT, invokeMethod(traps, 'get', outsideCall({ args: [target, flowOf(WILD)] })));
  call.result.add(behind);
  const apply: Effect = (given) =>
    invokeMethod(
      traps,
      'apply',
      derive(given, { args: [target, given.self, flowOf(tupleOf(...given.args))], result: given.result }),
    );
  property(traps, 'apply').each(() => call.result.add(behind.side('apply', () => new Native(apply))));
};

export function objects(): Record<string, Obj> {
  define(functionPrototypes().values[0] as Obj, FUNCTION);
  const maker = new Native(nothing);
  functionPrototypes().into(field(maker, 'prototype'));
  const object = new Native((call) =>
    call.args[0] ? returnsArgument(0)(call) : call.result.add(new Obj('object')),
  );
  field(object, 'prototype').add(define(objectPrototype(), ANY_OBJECT));
  return {
    Object: define(object, OBJECT),
    Reflect: define(new Obj('object'), REFLECT),
    Proxy: new Native(proxy),
    Function: maker,
  };
}
