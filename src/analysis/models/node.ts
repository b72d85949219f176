// Describes to the static call-graph analysis what Node's built-in modules do. An `Effect` simulates a call
// of one built-in function. A model's `sinks` property selects the functions that are reported as I/O. The
// `path` functions are simulated so that `require(path.join(__dirname, 'routes'))` can be resolved.
import { posix } from 'node:path';
import { argument, deriveCall, invoke, invokeValue } from '../solver/calls.js';
import { concat } from '../solver/constraints.js';
import { inherit, lookUp, onKey, property, propertyInto } from '../solver/heap.js';
import { applyDefaultEffect, getLibrary, type Model } from '../solver/libraries.js';
import { requireEffect, VIRTUAL_ROOT } from '../solver/modules.js';
import type { Solver } from '../solver/solver.js';
import {
  type AbstractObject,
  Closure,
  type Effect,
  ModelFunction,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { WILDCARD } from '../summary/format.js';
import {
  addEntryPoint,
  createModelClass,
  libraryArguments,
  named,
  noEffect,
  returnsArgument,
} from './helpers.js';
import { createTimerEffect } from './language.js';

/** The methods that a subclass of a stream implements for Node to call. */
const STREAM_HOOKS = [
  '_construct',
  '_read',
  '_write',
  '_writev',
  '_transform',
  '_flush',
  '_final',
  '_destroy',
];

/** Creates the effect of `path.join`, or of `path.resolve` if `cwd` is given. */
function joinsPaths(cwd?: string): Effect {
  const joinPair = (left: string, right: string) =>
    cwd && right.startsWith(VIRTUAL_ROOT) ? right : posix.join(left, right);
  return ({ solver, args, spread, result }) => {
    const segments = cwd ? [union(solver, cwd), ...args] : [...args];
    // Spread arguments count as one unknown segment.
    if (spread) segments.push(undefined);
    let joined = union(solver, '');
    for (const segment of segments) joined = concat(joined, segment, new ValueSet(solver), joinPair);
    joined.flowTo(result);
  };
}

/**
 * Simulates `fileURLToPath` and `pathToFileURL`. The analysis represents a file URL by its path, so a string
 * is returned unchanged.
 */
const convertFileUrl: Effect = ({ args, result }) => {
  args[0]?.onValue((value) => {
    if (typeof value === 'string') result.add(value);
  });
  propertyInto(args[0], 'pathname', result);
};

const promisify: Effect = ({ solver, args, result }) =>
  args[0]?.onValue((original) => {
    if (!(original instanceof Closure)) {
      result.add(original);
      return;
    }
    const promisified: Effect = (call) => {
      const callback = new ModelFunction(solver, (outcome) => argument(outcome, 1)?.flowTo(call.result));
      invoke(
        union(solver, original),
        deriveCall(call, { args: [...call.args, union(solver, callback)], thisArg: call.thisArg }),
      );
    };
    result.add(new ModelFunction(solver, promisified));
  });

const getStores = (storage: AbstractObject): ValueSet => storage.metadataSet('store');

const enterWith: Effect = ({ thisArg, args }) =>
  onObject(thisArg, (storage) => args[0]?.flowTo(getStores(storage)));

function createAsyncLocalStorageClass(solver: Solver): AbstractObject {
  return createModelClass(solver, {
    enterWith,
    run(call) {
      enterWith(call);
      const [, callbacks, ...args] = call.args;
      invoke(callbacks, deriveCall(call, { args, spread: call.spread, result: call.result }));
    },
    getStore: ({ thisArg, result }) => onObject(thisArg, (storage) => getStores(storage).flowTo(result)),
    disable: noEffect,
  });
}

const createServer: Effect = ({ solver, args, result }) => {
  addEntryPoint(solver, 'HTTP request', undefined, args.at(-1), {
    args: libraryArguments(solver, 'node:http'),
  });
  result.add(getLibrary(solver, 'node:http').client);
};

/**
 * Simulates the constructor of a stream. Node calls a stream's `_read`, `_write` and so on, but the analysis
 * cannot see those calls. It approximates them as follows:
 * - For `new Readable({ read })`, `applyDefaultEffect` records a call of `read` at the `new` expression.
 * - For a subclass, the loop below records a call of each of its `STREAM_HOOKS` methods at `super()`.
 */
const constructStream: Effect = (call) => {
  applyDefaultEffect(call, getLibrary(call.solver, 'node:stream'));
  if (call.isNew) return;
  for (const name of STREAM_HOOKS) {
    onObject(call.thisArg, (stream) =>
      lookUp(stream, name).onValue((method) => {
        if (method instanceof Closure) invokeValue(method, deriveCall(call), stream);
      }),
    );
  }
};

const MODELS: readonly Model[] = [
  { packages: ['node:stream'], exports: named('Readable Writable Duplex Transform', constructStream) },
  {
    packages: ['node:path'],
    exports: {
      ...named('join posix.join', joinsPaths()),
      ...named('resolve posix.resolve', joinsPaths(VIRTUAL_ROOT)),
      dirname: ({ args, result }) =>
        onKey(args[0], (path) => result.add(path === WILDCARD ? WILDCARD : posix.dirname(path))),
      normalize: returnsArgument(0),
    },
  },
  { packages: ['node:url'], exports: named('fileURLToPath pathToFileURL', convertFileUrl) },
  {
    packages: ['node:module'],
    exports: { createRequire: ({ solver, result }) => result.add(new ModelFunction(solver, requireEffect)) },
  },
  {
    packages: ['node:process'],
    exports: { nextTick: createTimerEffect(1), cwd: ({ result }) => result.add(VIRTUAL_ROOT) },
  },
  { packages: ['node:async_hooks'], objects: { AsyncLocalStorage: createAsyncLocalStorageClass } },
  {
    packages: ['node:util'],
    exports: {
      promisify,
      ...named('callbackify deprecate', returnsArgument(0)),
      inherits: ({ solver, args: [subclasses, bases] }) =>
        onObject(property(solver, subclasses, 'prototype'), (prototype) =>
          inherit(prototype, property(solver, bases, 'prototype')),
        ),
    },
  },
  {
    packages: ['node:http', 'node:https', 'node:http2'],
    exports: named('createServer createSecureServer', createServer),
    sinks: /^(request|get|connect)$/,
  },
  { packages: ['node:net', 'node:tls'], sinks: /^(connect|createConnection)$/ },
  // The pattern selects the exports that start with a lower-case letter, to leave out classes and constants.
  { packages: ['node:fs', 'node:child_process', 'node:zlib', 'node:dns'], sinks: /^[a-z]/ },
  {
    packages: ['node:crypto'],
    // These functions do no I/O, but are reported like I/O because they are slow enough to be worth a span.
    sinks: /scrypt|pbkdf2|argon2|hkdf|generate(Key|Prime)|^(sign|verify)$|subtle\./,
  },
  { packages: ['node:sqlite'], sinks: 'all' },
];

/**
 * The models of Node's built-in modules. With `returnsPlainData`, the analysis does not count a method call
 * on a function's result as I/O. The only model without that flag is the one with `sinks: 'all'`,
 * `node:sqlite`, because that module returns database clients.
 */
export const node: readonly Model[] = MODELS.map((model) => ({
  returnsPlainData: model.sinks !== 'all',
  ...model,
}));
