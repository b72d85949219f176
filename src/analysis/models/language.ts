// Describes to the call-graph analysis what the globals of JavaScript and Node do. An `Effect` simulates one
// function, and a `ValueSet` holds the values that an expression may have. A promise is represented by the
// value that it resolves to, and a symbol by a string that starts with `@@`. Names that start with `%` are
// internal to the analysis.
import { collectRest, createArray } from '../solver/access.js';
import { argument, deriveCall, invoke, invokeMethod, invokeValue } from '../solver/calls.js';
import { concat } from '../solver/constraints.js';
import { field, onKey, property, write } from '../solver/heap.js';
import { getLibrary, type Methods, unknownValue } from '../solver/libraries.js';
import { PHASE, type Solver } from '../solver/solver.js';
import {
  type AbstractObject,
  type AbstractValue,
  builtIns,
  type Call,
  Closure,
  type Effect,
  isClass,
  ModelFunction,
  newObject,
  onObject,
  union,
  ValueSet,
} from '../solver/values.js';
import { WILDCARD } from '../summary/format.js';
import { createCollectionGlobals } from './collections.js';
import { createEventGlobals } from './events.js';
import {
  argumentsFrom,
  createModelClass,
  defineMethods,
  iterateElements,
  named,
  noEffect,
  returnsArgument,
  returnsThis,
} from './helpers.js';
import { createObjectGlobals } from './objects.js';

/** Returns the set of all values that any function throws to its caller, or that any promise rejects with. */
const thrownValues = (solver: Solver): ValueSet => field(builtIns(solver).globalObject, '%throw');

/**
 * Returns the subset of `thrownValues` that the analysis passes to `catch` clauses and rejection handlers.
 */
const caughtValues = (solver: Solver): ValueSet => field(builtIns(solver).globalObject, '%thrown');

/**
 * Whether an app class, or an app class that it extends, defines more than `constructor` on its prototype.
 */
function hasMethods(prototype: AbstractValue | undefined): boolean {
  if (typeof prototype !== 'object' || !prototype.ctor) return false;
  if ((prototype.fields?.size ?? 0) > 1) return true;
  return prototype.prototypes?.values.some((base) => base !== prototype && hasMethods(base)) ?? false;
}

/**
 * Copies objects from `thrownValues` to `caughtValues`. Each copied object flows to `catch` clauses all over
 * the app, which slows the analysis. So only objects that can add to the call graph are copied:
 * - An instance of a class that has methods.
 * - A function of the app, or an object without a class that holds such a function.
 */
function connectThrowToCatch(solver: Solver): void {
  onObject(thrownValues(solver), (error) =>
    solver.schedule(PHASE.cloning, () => {
      const hasCallable = error.ctor
        ? hasMethods(error.ctor.prototype)
        : error.functions.some((fn) => fn instanceof Closure && !fn.isClass);
      if (hasCallable) caughtValues(solver).add(error);
    }),
  );
}

/**
 * Calls the argument at `index` of `then` or `catch` with `values`. The new promise resolves to what that
 * handler returns.
 */
function invokePromiseHandler(call: Call, index: number, values: ValueSet | undefined): void {
  invoke(call.args[index], deriveCall(call, { args: [values], result: call.result }));
}

/**
 * The effects of a promise's `then`, `catch` and `finally`. The analysis cannot tell a promise from the value
 * that it resolves to, so it applies these effects to every method call with one of those names.
 */
export const PROMISE_METHODS: Methods = {
  '%then'(call) {
    const [onFulfilled, onRejected] = call.args;
    invokePromiseHandler(call, 0, call.thisArg);
    if (onRejected) invokePromiseHandler(call, 1, caughtValues(call.solver));
    if (!onFulfilled) returnsThis(call);
  },
  '%catch'(call) {
    returnsThis(call);
    invokePromiseHandler(call, 0, caughtValues(call.solver));
  },
  '%finally'(call) {
    returnsThis(call);
    invoke(call.args[0], deriveCall(call));
  },
};

/** Creates a promise's `resolve` and `reject` functions. `resolve` adds its argument to the set `promise`. */
function createResolvers(promise: ValueSet): [resolve: ValueSet, reject: ValueSet] {
  const { solver } = promise;
  const forwardTo = (target: ValueSet) =>
    union(solver, new ModelFunction(solver, (call) => argument(call, 0)?.flowTo(target)));
  return [forwardTo(promise), forwardTo(thrownValues(solver))];
}

const constructPromise: Effect = (call) =>
  invoke(argument(call, 0), deriveCall(call, { args: createResolvers(call.result) }));

const PROMISE_STATICS: Methods = {
  resolve: returnsArgument(0),
  all: (call) => collectRest(call.args[0], 0, () => deriveCall(call), call.result),
  ...named('race any', (call) => iterateElements(call, call.args[0]).flowTo(call.result)),
  reject: ({ solver, args }) => args[0]?.flowTo(thrownValues(solver)),
  try: (call) => invoke(call.args[0], deriveCall(call, { args: call.args.slice(1), result: call.result })),
  allSettled(call) {
    const { solver } = call;
    const outcome = newObject(solver);
    write(outcome, 'value', iterateElements(call, call.args[0]));
    write(outcome, 'reason', caughtValues(solver));
    call.result.add(createArray(solver, union(solver, outcome)));
  },
  withResolvers({ solver, result }) {
    const deferred = newObject(solver);
    const [resolve, reject] = createResolvers(field(deferred, 'promise'));
    write(deferred, 'resolve', resolve);
    write(deferred, 'reject', reject);
    result.add(deferred);
  },
};

/** Creates the effect of a timer function. The callback gets the arguments from index `firstForwarded` on. */
export function createTimerEffect(firstForwarded: number): Effect {
  return (call) => {
    invoke(call.args[0], deriveCall(call, { args: call.args.slice(firstForwarded), spread: call.spread }));
    call.result.add(unknownValue(call.solver));
  };
}

function createSymbolClass(solver: Solver): AbstractObject {
  // Each `Symbol()` call in the source gets a string of its own.
  let symbolCount = 0;
  const symbolClass = new ModelFunction(solver, ({ result }) => result.add(`@@${++symbolCount}`));
  for (const name of ['iterator', 'asyncIterator', 'dispose', 'asyncDispose', 'toPrimitive', 'hasInstance']) {
    field(symbolClass, name).add(`@@${name}`);
  }
  return defineMethods(symbolClass, {
    for: ({ args, result }) => concat(union(solver, '@@for '), args[0], result),
  });
}

function mapsString(transform: (text: string) => string): Effect {
  return ({ thisArg, result }) => onKey(thisArg, (text) => result.add(transform(text)));
}

const STRING_METHODS: Methods = {
  toLowerCase: mapsString((text) => text.toLowerCase()),
  toUpperCase: mapsString((text) => text.toUpperCase()),
  ...named('trim toString', returnsThis),
};

const JSON_METHODS: Methods = {
  parse(call) {
    invoke(call.args[1], deriveCall(call));
    call.result.add(unknownValue(call.solver));
  },
  stringify(call) {
    invokeMethod(call.args[0], 'toJSON', deriveCall(call));
    invoke(call.args[1], deriveCall(call));
    call.result.add(WILDCARD);
  },
};

/** A JSX element calls its function component, or constructs its class component and calls `render`. */
const renderJsxElement: Effect = (call) => {
  const [components, props] = call.args;
  components?.onValue((component) => {
    const isNew = isClass(component);
    const componentCall = deriveCall(call, { args: [props], isNew });
    invokeValue(component, componentCall);
    if (!isNew) return;
    onObject(componentCall.result, (instance) => write(instance, 'props', props));
    invokeMethod(componentCall.result, 'render', deriveCall(call));
  });
};

/**
 * Resolves `path` against `base` if `base` is the path of an app file. The analysis replaces the app's folder
 * with `/@app`, so such a path starts with `/@`. For any other base, returns `WILDCARD`, which stands for an
 * unknown string.
 */
const resolveUrl = (base: string, path: string): string =>
  base.startsWith('/@') ? `${base.replace(/[^/]*$/, '')}${path}` : WILDCARD;

/**
 * Simulates `new URL(path, base)`, because an app may name a folder of modules to load with
 * `new URL('./routes', import.meta.url)`.
 */
const constructUrl: Effect = ({ solver, args: [paths, bases], result }) => {
  const url = newObject(solver);
  const resolved = bases ? concat(bases, paths, new ValueSet(solver), resolveUrl) : paths;
  for (const name of ['pathname', 'href']) write(url, name, resolved);
  write(url, 'searchParams', union(solver, unknownValue(solver)));
  result.add(url);
};

/** Fills the global object with the language's globals and `extraGlobals`. */
export function defineGlobals(solver: Solver, extraGlobals: Readonly<Record<string, AbstractObject>>): void {
  const { globalObject, stringPrototype } = builtIns(solver);
  defineMethods(stringPrototype, STRING_METHODS);
  const stringClass = new ModelFunction(solver, (call) =>
    onKey(argumentsFrom(call, 0), (text) => call.result.add(text)),
  );
  field(stringClass, 'prototype').add(stringPrototype);
  const errorClass = createModelClass(solver, {}, ({ thisArg, args }) =>
    onObject(thisArg, (error) => write(error, 'cause', property(solver, args[1], 'cause'))),
  );
  defineMethods(errorClass, { captureStackTrace: noEffect });
  connectThrowToCatch(solver);

  const globals = {
    ...createCollectionGlobals(solver),
    ...createObjectGlobals(solver),
    ...createEventGlobals(solver),
    ...extraGlobals,
    Error: errorClass,
    TypeError: errorClass,
    RangeError: errorClass,
    SyntaxError: errorClass,
    AggregateError: errorClass,
    Promise: defineMethods(new ModelFunction(solver, constructPromise), PROMISE_STATICS),
    Symbol: createSymbolClass(solver),
    JSON: defineMethods(newObject(solver), JSON_METHODS),
    String: stringClass,
    fetch: getLibrary(solver, 'fetch').module,
    process: getLibrary(solver, 'node:process').module,
    globalThis: globalObject,
    global: globalObject,
  };
  for (const [name, value] of Object.entries(globals)) field(globalObject, name).add(value);
  defineMethods(globalObject, {
    ...named('setTimeout setInterval', createTimerEffect(2)),
    ...named('setImmediate queueMicrotask', createTimerEffect(1)),
    structuredClone: returnsArgument(0),
    URL: constructUrl,
    // `summary/calls.ts` turns `<Component {...props} />` into `%element(Component, props)`.
    '%element': renderJsxElement,
  });
}
