// How the call-graph analysis treats dependencies, whose code it does not read. Everything that comes from
// one is a `LibraryValue`, a placeholder that records which library it came from.
//
// By default, a call of a library value is recorded as a "sink" (a call that leaves the app), and the
// functions that are passed to it count as called. A `Model` replaces these defaults for the packages that it
// describes. It consists of "effects": callbacks that make values flow between a call's arguments and its
// result.
import { isBuiltin } from 'node:module';
import { getOrCreate } from '../get-or-create.js';
import { ASSUMED_ARGUMENTS, MAX_EXPORT_PATH } from '../limits.js';
import { CALL } from '../summary/format.js';
import { deriveCall, invokeValue } from './calls.js';
import { field, ownValues } from './heap.js';
import { type Solver, solverState } from './solver.js';
import { externalInstance } from './types.js';
import {
  type AbstractValue,
  BaseLibraryValue,
  type Call,
  type CallSite,
  Closure,
  type Effect,
  isClass,
  isLibraryValue,
  ModelFunction,
  onObject,
  union,
  ValueSet,
} from './values.js';

/** Effects by the name of the function or method that they model. */
export type Methods = Readonly<Record<string, Effect>>;

/**
 * Describes the behaviour of some packages. A package without a model gets the defaults that are described at
 * the top of this file.
 */
export interface Model {
  /** The package names, in which `*` matches any text. */
  readonly packages: readonly string[];
  /**
   * Effects for the exported functions, by export path: `Router`, `NestFactory.create`, or `''` for the
   * module itself. A path leaves out `default` and `promises`, so the path of `fs.promises.readFile` is
   * `readFile`.
   */
  readonly exports?: Methods;
  /** Replaces exports with custom values. A key is an export path, and its function returns the value. */
  readonly objects?: Readonly<Record<string, (solver: Solver) => AbstractValue>>;
  /** Effects by method name. They apply to a call of that method on any value that comes from the library. */
  readonly methods?: Methods;
  /** Handles the calls that `exports` and `methods` do not cover, in place of `applyDefaultEffect`. */
  readonly otherwise?: (call: Call, callee: LibraryValue) => void;
  /**
   * Supplies the value of a variable that is declared with one of the library's TypeScript types. A key is
   * the type's export path, such as `Router`, and its function returns the value.
   */
  readonly types?: Readonly<Record<string, (solver: Solver) => BaseLibraryValue>>;
  /**
   * Which calls are sinks, and which of those sinks are assumed to wait for I/O.
   * - `false`: no call is a sink. This is the default for Node's own modules.
   * - A regular expression: a call is a sink if the callee's export path matches. Every sink waits.
   * - `'all'`: every call is a sink, and every sink waits.
   * - `'waited'`: every call is a sink. A sink waits if its result is awaited, returned or given a `then`.
   * - Omitted: every call is a sink. A sink waits if it is awaited or has a callback.
   *
   * Whatever the setting, `isSink` excludes `new`, `super()` and calls that appear to work on plain data.
   */
  readonly sinks?: false | RegExp | 'all' | 'waited';
  /**
   * The library returns only plain data, so a method call on one of its results is not a call into the
   * library.
   */
  readonly returnsPlainData?: boolean;
}

/**
 * Methods of strings, arrays, promises and the like. Calling one of them on a value that a library returned
 * does not count as a call into the library.
 */
const BUILT_IN_METHODS = new Set(
  `at bind catch charAt charCodeAt concat endsWith every filter finally findIndex findLast flat flatMap forEach getTime
  hasOwnProperty includes indexOf lastIndexOf length localeCompare map match matchAll off on once padEnd padStart pop push reduce
  removeAllListeners removeListener repeat replaceAll reverse shift slice some splice split startsWith substr substring then
  toFixed toISOString toJSON toLocaleString toLowerCase toObject toString toUpperCase trim unshift valueOf`.split(
    /\s+/,
  ),
);
/** Methods that both plain data and query builders have. `isCallOnData` tells them apart by the arguments. */
const AMBIGUOUS_METHODS = new Set(['find', 'sort', 'keys', 'values', 'entries', 'join', 'replace']);
/** Methods that may be passed a function but do not call it. */
const NON_CALLING_METHOD =
  /^(log|info|warn|error|debug|trace|dir|push|unshift|add|set|has|includes|indexOf|delete|off|remove\w*Listener|is[A-Z]\w*|inspect|bind|defineMetadata|clear\w+)$/;
/** Functions that call their callback once per element of a list. */
const ITERATING_FUNCTION =
  /^(map|flatMap|forEach|each|filter|reduce|mapSeries|mapLimit|eachSeries|eachLimit|pMap)$/;
/** Functions that return a client, a connection or the like. Other functions are assumed to return data. */
const CLIENT_FACTORY =
  /connect|transaction|begin|create.|acquire|reserve|client|pool|channel|session|duplicate|prepare|open|manager|collection|repository|producer|consumer|instance|^(db|kv|model|define|init|extend|defaults|promise|withSchema|\$extends)$/i;
/** Functions that return an instance of the class that they are passed, such as `container.get(Service)`. */
const INSTANTIATING_FUNCTION = /^(get|resolve|make|create|plainTo\w+)$/;

/** The name of the pseudo-library that values of unknown origin belong to. */
export const UNKNOWN_LIBRARY = '';

export const isBuiltInMethodName = (name: string): boolean =>
  BUILT_IN_METHODS.has(name) || AMBIGUOUS_METHODS.has(name);

/**
 * Gives this module access to the models, which it cannot import because they import it. `installModels` in
 * `../models/index.ts` fills the registry.
 */
export const modelRegistry = solverState(() => ({
  findModel: (_library: string): Model | undefined => undefined,
  /** Methods such as `on` and `emit` that are modelled for the values of every library. */
  commonMethods: {} as Methods,
}));

const librariesByName = solverState(() => new Map<string, Library>());
const instancesBySite = solverState(() => new Map<CallSite, LibraryValue>());

/** A package or built-in module, with the few abstract values that represent all of its objects. */
export class Library {
  readonly solver: Solver;
  readonly name: string;
  readonly model: Model | undefined;
  /** The result of importing the library. */
  readonly module: LibraryValue;
  /**
   * Represents all the library's clients, connections, requests and other objects whose methods call the
   * library.
   */
  readonly client: LibraryValue;
  /**
   * Represents the data that the library returns, such as rows. A method call on it is a sink only if the app
   * waits for the result or passes a callback. For some libraries (see `hasOwnData` in the constructor), this
   * is the same object as `client`.
   */
  readonly data: LibraryValue;

  constructor(solver: Solver, name: string) {
    this.solver = solver;
    this.name = name;
    const model = modelRegistry(solver).findModel(name);
    this.model = model;
    this.module = new LibraryValue(this, '');
    this.client = model?.returnsPlainData ? unknownValue(solver) : new LibraryValue(this);
    const hasOwnData = name !== UNKNOWN_LIBRARY && !model?.returnsPlainData && model?.sinks !== false;
    this.data = hasOwnData ? newLowPriorityValue(this) : this.client;

    if (model?.sinks === 'all' || model?.sinks === 'waited') {
      // A full `ValueSet` (the values that an expression may have) refuses a plain object unless the object
      // holds a function. Count this library's client as a function, so that an object such as `{ db }` is
      // still accepted. Otherwise the analysis could miss the I/O calls that are made through `db`.
      this.client.functions = [this.client];
    } else if (!model && name !== UNKNOWN_LIBRARY) {
      this.client.capacityClass = 'library';
    }
  }
}

export const getLibrary = (solver: Solver, name: string): Library =>
  getOrCreate(librariesByName(solver), name, () => new Library(solver, name));

/** Returns the library of an import specifier: `pg` for `pg/lib/client`, or `node:fs` for `fs/promises`. */
export function getLibraryForSpecifier(solver: Solver, specifier: string): Library {
  const [first = '', second] = specifier.split('/');
  if (first.startsWith('node:')) return getLibrary(solver, first);
  if (isBuiltin(specifier)) return getLibrary(solver, `node:${first}`);
  return getLibrary(solver, first.startsWith('@') && second ? `${first}/${second}` : first);
}

/** Returns the placeholder for a value of unknown origin. */
export const unknownValue = (solver: Solver): LibraryValue => getLibrary(solver, UNKNOWN_LIBRARY).client;

function newLowPriorityValue(library: Library, path?: string): LibraryValue {
  const value = new LibraryValue(library, path);
  value.capacityClass = 'library';
  return value;
}

/**
 * Looks `name` up in a table, ignoring inherited properties. `name` comes from the app's source, so it may be
 * `toString` or another member of `Object.prototype`.
 */
function getOwn<Item>(
  table: Readonly<Record<string, Item>> | undefined,
  name: string | undefined,
): Item | undefined {
  return table && name !== undefined && Object.hasOwn(table, name) ? table[name] : undefined;
}

/**
 * A value that comes from a library: one of its exports, or something that it returned or passed to the app.
 */
export class LibraryValue extends BaseLibraryValue {
  readonly library: Library;
  /** The property names that lead to this export, such as `NestFactory.create`. Undefined for other values. */
  readonly path: string | undefined;
  readonly isTracked: boolean;
  readonly #methods: Methods | undefined;

  /**
   * Pass `methods` to create a "tracked" value: one particular object, such as a router, that a model keeps
   * apart from the library's other objects and gives its own methods.
   */
  constructor(library: Library, path?: string, methods?: Methods) {
    super(library.solver);
    this.library = library;
    this.path = path;
    this.#methods = methods;
    this.isTracked = methods !== undefined;
    if (methods) this.functions = [this];
  }

  get label(): string {
    const name = this.library.name || 'unknown library';
    return this.path ? `${name}.${this.path}` : name;
  }

  get instance(): BaseLibraryValue {
    const { library } = this;
    if (this.isTracked || this === library.data) return this;
    return getOwn(library.model?.types, this.path)?.(this.solver) ?? library.client;
  }

  get acceptsProperties(): boolean {
    const { name, client, data } = this.library;
    return name !== UNKNOWN_LIBRARY && (this !== data || this === client);
  }

  get element(): BaseLibraryValue {
    return this.path === undefined ? this : this.library.data;
  }

  member(name: string): AbstractValue {
    const { solver, path, library } = this;
    const method = getOwn(this.#methods, name);
    if (method) return new ModelFunction(solver, method);
    if (path === undefined) return this === library.data ? this : library.client;

    if (name === 'default' || name === 'promises') return this;
    if (name === 'bind') return new ModelFunction(solver, ({ result }) => result.add(this));
    if (name === 'call' || name === 'apply') {
      return new ModelFunction(solver, (call) =>
        invokeValue(this, deriveCall(call, { result: call.result, args: call.args.slice(1) })),
      );
    }

    const memberPath = path ? `${path}.${name}` : name;
    const createObject = getOwn(library.model?.objects, memberPath);
    if (createObject) return createObject(solver);
    if (memberPath.split('.').length > MAX_EXPORT_PATH) return library.data;
    return newLowPriorityValue(library, memberPath);
  }

  isDataCall({ solver, methodName = '' }: Call): boolean {
    if (this === unknownValue(solver)) return true;
    return (
      mayBeBuiltInMethod(this) &&
      !this.isTracked &&
      BUILT_IN_METHODS.has(methodName) &&
      !Object.hasOwn(modelRegistry(solver).commonMethods, methodName)
    );
  }

  effect(call: Call): void {
    const { library, path } = this;
    const { model } = library;
    call.site.isResolved = true;
    if (!this.isTracked) recordSink(call, this);

    const modelled =
      getOwn(model?.exports, path) ??
      getOwn(model?.methods, call.methodName) ??
      (path ? undefined : getOwn(modelRegistry(call.solver).commonMethods, call.methodName));
    if (modelled) modelled(call);
    else if (model?.otherwise) model.otherwise(call, this);
    else applyDefaultEffect(call, library, path);
  }
}

/**
 * Whether a called value may really be a method of a built-in type, as in `rows.map()` on an array that the
 * library returned. A top-level export, such as lodash's `map`, is always the library's own function.
 */
const mayBeBuiltInMethod = ({ path }: LibraryValue): boolean => path === undefined || path.includes('.');

/**
 * Guesses whether a method call works on plain data, as `rows.find((row) => …)` and `rows.sort()` do, or is a
 * library's query method, as `users.find()` and `query.sort('id')` are.
 */
function isCallOnData({ methodName = '', site, args }: Call): boolean {
  if (BUILT_IN_METHODS.has(methodName)) return true;
  if (!AMBIGUOUS_METHODS.has(methodName)) return false;
  return (site.flags & CALL.withCallback) !== 0 || (args.length === 0 && methodName !== 'find');
}

function isSink(call: Call, callee: LibraryValue): boolean {
  const { library, path } = callee;
  const { flags } = call.site;
  const sinks = library.model?.sinks;
  if (sinks === false || (sinks === undefined && library.name.startsWith('node:'))) return false;
  if (sinks instanceof RegExp && (path === undefined || !sinks.test(path))) return false;
  if (call.isNew || flags & CALL.super) return false;
  if (callee === library.data && !(flags & (CALL.waited | CALL.withCallback))) return false;
  return !(mayBeBuiltInMethod(callee) && isCallOnData(call));
}

function waitsForIo({ flags }: CallSite, sinks: Model['sinks']): boolean {
  if (sinks === undefined) return (flags & (CALL.awaited | CALL.withCallback)) !== 0;
  if (sinks === 'waited') return (flags & CALL.waited) !== 0;
  return true;
}

function recordSink(call: Call, callee: LibraryValue): void {
  if (!isSink(call, callee)) return;
  const { name, model } = callee.library;
  const { methodName, site, thisArg } = call;
  const receiver = thisArg?.values[0];
  const overrides = isLibraryValue(receiver) && methodName ? field(receiver, methodName) : undefined;
  site.sinks ??= [];
  site.sinks.push({
    library: name,
    waits: waitsForIo(site, model?.sinks),
    isUncertain: !model && callee.path === undefined,
    overrides,
  });
}

/** A function of the app, or a modelled function such as the result of `bind`. */
const isPlainFunction = (value: AbstractValue): boolean =>
  (value instanceof Closure && !value.isClass) || value instanceof ModelFunction;

const isCallback = (value: AbstractValue): boolean =>
  isPlainFunction(value) || (value instanceof LibraryValue && Boolean(value.path));

/**
 * Simulates the library calling the functions among the arguments of `call`, unless the called method matches
 * `NON_CALLING_METHOD`. Each function receives `passed` as its arguments, and its return value flows to
 * `result`.
 */
export function invokeCallbacks(
  call: Call,
  passed: AbstractValue | ValueSet,
  result = new ValueSet(call.solver),
): void {
  if (NON_CALLING_METHOD.test(call.methodName ?? '')) return;
  let sharedCall: Call | undefined;

  // `done` is an extra possible value for each of the callback's arguments except the first.
  const invokeCallback = (callback: AbstractValue, done?: AbstractValue) => {
    if (!isCallback(callback)) return;
    sharedCall ??= createCallbackCall(call, passed, result);
    if (!done) {
      invokeValue(callback, sharedCall);
      return;
    }
    const args = sharedCall.args.map((arg, index) => (index > 0 ? union(call.solver, arg, done) : arg));
    invokeValue(callback, { ...sharedCall, args, linkedCallees: undefined });
  };

  const lastArg = call.args.at(-1);
  lastArg?.onValue(invokeCallback);
  for (const arg of call.args.slice(0, -1)) {
    arg?.onValue((callback) => {
      invokeCallback(callback);
      // In `each(list, (item, done) => done(), last)`, the library calls `last` after the app calls `done`.
      // To model that, pass the call's last argument to each earlier callback as its `done` parameter.
      if (!isPlainFunction(callback)) return;
      lastArg?.onValue((last) => {
        if (isPlainFunction(last) && last !== callback) invokeCallback(callback, last);
      });
    });
  }
  for (const nested of call.nestedFunctions ?? []) nested.onValue(invokeCallback);
  onObject(call.spread, (array) => ownValues(array).onValue(invokeCallback));
}

function createCallbackCall(call: Call, passed: AbstractValue | ValueSet, result: ValueSet): Call {
  const isRepeated = ITERATING_FUNCTION.test(call.methodName ?? '');
  const firstArg = union(call.solver, passed);
  // In `map(list, callback)`, the callback gets the elements of the list.
  if (call.args.length > 1) {
    onObject(call.args[0], (list) => {
      if (list.kind === 'array' || isRepeated) ownValues(list).flowTo(firstArg);
    });
  }
  const otherArgs = Array<ValueSet>(ASSUMED_ARGUMENTS - 1).fill(union(call.solver, passed));
  return deriveCall(call, { args: [firstArg, ...otherArgs], result, isRepeated });
}

/** Guesses whether a call returns a client or data. `name` is the name of the called function. */
function guessResult(call: Call, library: Library, path: string | undefined, name: string): LibraryValue {
  const { solver, site } = call;
  if (call.isNew) {
    if (library.model || library.name === UNKNOWN_LIBRARY) return library.client;
    // Each `new` gets its own value, so that two streams do not share their listeners and properties.
    return getOrCreate(instancesBySite(solver), site, () => newLowPriorityValue(library));
  }

  const isExport = path !== undefined;
  if (CLIENT_FACTORY.test(name) || (isExport && name === 'create')) return library.client;

  const isDriver = library.model?.sinks === 'all';
  if (site.flags & CALL.awaited) return isDriver ? unknownValue(solver) : library.data;

  // A call such as `knex(config)` or `Redis(url)` may create a client. For a driver (a library in which every
  // call is I/O), assume that it does. For any other library, assume so only at the top level of a module or
  // in a constructor, where clients are usually created.
  const isNamedLikeConstructor = isExport && (name === '' || /^[A-Z]/.test(name));
  const caller = site.caller.closure;
  const isSetupCode = !caller?.outer || caller.isClass;
  return isNamedLikeConstructor && (isDriver || isSetupCode) ? library.client : library.data;
}

/**
 * Simulates a library call that no model covers. `path` is the callee's export path, if the callee is an
 * export.
 */
export function applyDefaultEffect(call: Call, library: Library, path?: string): void {
  const { result, args, thisArg, methodName } = call;
  const name = path === '' ? '' : (methodName ?? path?.split('.').at(-1) ?? '');
  result.add(guessResult(call, library, path, name));
  const passed = CLIENT_FACTORY.test(name) ? library.client : library.data;
  invokeCallbacks(call, passed, call.isNew ? undefined : result);
  if (call.isNew) return;

  // The call may return a wrapper of its first argument, as `debounce` does.
  const mayWrap =
    (path !== undefined || !methodName) && !isBuiltInMethodName(name) && !ITERATING_FUNCTION.test(name);
  if (mayWrap) {
    args[0]?.onValue((value) => {
      if (isPlainFunction(value)) result.add(value);
    });
  }

  const returnInstance = (value: AbstractValue) => {
    if (isClass(value)) result.add(externalInstance(value));
  };
  // A static method that a class inherits from an ORM, such as `User.findOne()`, returns instances.
  thisArg?.onValue(returnInstance);
  // On an object that a model tracks, such as a router, a method that the model lacks is assumed to return
  // `this`.
  thisArg?.onValue((receiver) => {
    if (isLibraryValue(receiver) && receiver.isTracked) result.add(receiver);
  });
  if (INSTANTIATING_FUNCTION.test(name)) args[0]?.onValue(returnInstance);
}
