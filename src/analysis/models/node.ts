import { posix } from 'node:path';
import { argument, derive, invoke, invokeValue } from '../solver/calls.js';
import { eachKey, inherit, lookUp, property } from '../solver/heap.js';
import { callLibrary, library, type Model } from '../solver/libraries.js';
import { ROOT, requireEffect } from '../solver/modules.js';
import { concat } from '../solver/operations.js';
import { Closure, type Effect, eachObject, Flow, flowOf, Native, type Obj } from '../solver/values.js';
import { WILD } from '../summary/format.js';
import { addEntry, givenBy, named, nativeClass, nothing, returnsArgument } from './kit.js';
import { timer } from './language.js';

const join =
  (start?: string): Effect =>
  (call) => {
    const parts = [...(start ? [flowOf(start)] : []), ...call.args, ...(call.tail ? [undefined] : [])];
    const joinTwo = (a: string, b: string) => (start && b.startsWith(ROOT) ? b : posix.join(a, b));
    parts.reduce((left, right) => concat(left, right, new Flow(), joinTwo), flowOf(''))?.into(call.result);
  };

const pathOfUrl: Effect = ({ args, result }) => {
  args[0]?.each((value) => typeof value === 'string' && result.add(value));
  property(args[0], 'pathname', result);
};

const promisify: Effect = (call) =>
  call.args[0]?.each((original) => {
    if (!(original instanceof Closure)) return call.result.add(original);
    const effect: Effect = (given) => {
      const done = new Native((outcome) => argument(outcome, 1)?.into(given.result));
      invoke(flowOf(original), derive(given, { args: [...given.args, flowOf(done)], self: given.self }));
    };
    call.result.add(new Native(effect));
  });

const storeOf = (storage: Obj): Flow => storage.side('store', () => new Flow());
const enterWith: Effect = (call) => eachObject(call.self, (storage) => call.args[0]?.into(storeOf(storage)));
const storage = (): Obj =>
  nativeClass({
    enterWith,
    run(call) {
      enterWith(call);
      invoke(call.args[1], derive(call, { args: call.args.slice(2), tail: call.tail, result: call.result }));
    },
    getStore: (call) => eachObject(call.self, (each) => storeOf(each).into(call.result)),
    disable: nothing,
  });

const createServer: Effect = (call) => {
  addEntry('HTTP request', undefined, call.args.at(-1), { args: givenBy('node:http') });
  call.result.add(library('node:http').result);
};

/** A stream's own methods count as called by what makes it, as they would if they were given as options. */
const stream: Effect = (call) => {
  callLibrary(call, library('node:stream'));
  if (call.isNew) return;
  for (const name of [
    '_construct',
    '_read',
    '_write',
    '_writev',
    '_transform',
    '_flush',
    '_final',
    '_destroy',
  ])
    eachObject(call.self, (self) =>
      lookUp(self, name).each(
        (method) => method instanceof Closure && invokeValue(method, derive(call), self),
      ),
    );
};

const MODELS: Model[] = [
  { packages: ['node:stream'], exports: named('Readable Writable Duplex Transform', stream) },
  {
    packages: ['node:path'],
    exports: {
      ...named('join posix.join', join()),
      ...named('resolve posix.resolve', join(ROOT)),
      dirname: ({ args, result }) =>
        eachKey(args[0], (path) => result.add(path === WILD ? WILD : posix.dirname(path))),
      normalize: returnsArgument(0),
    },
  },
  { packages: ['node:url'], exports: named('fileURLToPath pathToFileURL', pathOfUrl) },
  {
    packages: ['node:module'],
    exports: { createRequire: ({ result }) => result.add(new Native(requireEffect)) },
  },
  { packages: ['node:process'], exports: { nextTick: timer(1), cwd: ({ result }) => result.add(ROOT) } },
  { packages: ['node:async_hooks'], objects: { AsyncLocalStorage: storage } },
  {
    packages: ['node:util'],
    exports: {
      promisify,
      ...named('callbackify deprecate', returnsArgument(0)),
      inherits: ({ args }) =>
        eachObject(property(args[0], 'prototype'), (each) => inherit(each, property(args[1], 'prototype'))),
    },
  },
  {
    packages: ['node:http', 'node:https', 'node:http2'],
    exports: named('createServer createSecureServer', createServer),
    sinks: /^(request|get|connect)$/,
  },
  { packages: ['node:net', 'node:tls'], sinks: /^(connect|createConnection)$/ },
  { packages: ['node:fs', 'node:child_process', 'node:zlib', 'node:dns'], sinks: /^[a-z]/ },
  {
    packages: ['node:crypto'],
    sinks: /scrypt|pbkdf2|argon2|hkdf|generate(Key|Prime)|^(sign|verify)$|subtle\./,
  },
  { packages: ['node:sqlite'], sinks: 'all' },
];

export const node: Model[] = MODELS.map((model) => ({ isPlain: model.sinks !== 'all', ...model }));
