// Dependencies are not analysed. What comes from one is marked with it, and a call of that is a sink.
import { isBuiltin } from 'node:module';
import { CALL } from '../summary/format.js';
import { once, remember } from './agenda.js';
import { derive, invokeValue } from './calls.js';
import { field, valuesOf } from './heap.js';
import { madeOutside } from './types.js';
import {
  type Call,
  Closure,
  type Effect,
  eachObject,
  Flow,
  Foreign,
  flowOf,
  Native,
  type Site,
  type Value,
} from './values.js';

export type Methods = Readonly<Record<string, Effect>>;

/** What is known of some packages. A library needs none to be a sink, or to have its callbacks followed. */
export interface Model {
  /** Their names, in which `*` stands for any text. */
  readonly packages: readonly string[];
  /** By the way to it from the module: `Router`, `promises.readFile`, or nothing for the module itself. */
  readonly exports?: Methods;
  /** Exports that are objects of their own. */
  readonly objects?: Readonly<Record<string, () => Value>>;
  /** Of any value that comes from it. */
  readonly methods?: Methods;
  /** For any other call. */
  readonly otherwise?: (call: Call, callee: LibraryValue) => void;
  /** What a variable of one of its types holds. */
  readonly types?: Readonly<Record<string, () => Foreign>>;
  /**
   * Which of its calls are sinks that wait: none, those of its exports that are named so, all, or those whose result is awaited
   * or returned. Without this, all are sinks, and wait if they are awaited or have a callback.
   */
  readonly sinks?: false | RegExp | 'all' | 'waited';
  /** What it returns is only data, and needs no mark. */
  readonly isPlain?: boolean;
}

/** Methods of texts, lists and the like, which are called on what a library has returned. */
const ON_DATA = new Set(
  `at bind catch charAt charCodeAt concat endsWith every filter finally findIndex findLast flat flatMap forEach getTime
  hasOwnProperty includes indexOf lastIndexOf length localeCompare map match matchAll off on once padEnd padStart pop push reduce
  removeAllListeners removeListener repeat replaceAll reverse shift slice some splice split startsWith substr substring then
  toFixed toISOString toJSON toLocaleString toLowerCase toObject toString toUpperCase trim unshift valueOf`.split(
    /\s+/,
  ),
);
/** These are a query's too, unless they have a callback or no argument. */
const MAYBE_ON_DATA = new Set(['find', 'sort', 'keys', 'values', 'entries', 'join', 'replace']);
/** These take a function and do not call it. */
const KEEPS_ARGUMENTS =
  /^(log|info|warn|error|debug|trace|dir|push|unshift|add|set|has|includes|indexOf|delete|off|remove\w*Listener|is[A-Z]\w*|inspect|bind|defineMetadata|clear\w+)$/;
const RUNS_OVER = /^(map|flatMap|forEach|each|filter|reduce|mapSeries|mapLimit|eachSeries|eachLimit|pMap)$/;
/** Calls that give a client, or something as good. Any other gives an answer. */
const OPENS =
  /connect|transaction|begin|create.|acquire|reserve|client|pool|channel|session|duplicate|prepare|open|manager|collection|repository|producer|consumer|instance|^(db|kv|model|define|init|extend|defaults|promise|withSchema|\$extends)$/i;
const MAX_PATH = 3;

export const isDataMethod = (name: string): boolean => ON_DATA.has(name) || MAYBE_ON_DATA.has(name);

export const models = once(() => ({
  find: (_name: string): Model | undefined => undefined,
  common: {} as Methods,
}));
const libraries = once(() => new Map<string, Library>());

export class Library {
  readonly name: string;
  readonly model: Model | undefined;
  readonly module: LibraryValue = new LibraryValue(this, '');
  /** Its clients, connections and the like, which are all one here. */
  readonly result: LibraryValue;
  /** What its other calls return. Being data, it goes only so far, and is a sink only if a call of it is waited for. */
  readonly answer: LibraryValue;

  constructor(name: string) {
    this.name = name;
    this.model = models().find(name);
    this.result = this.model?.isPlain ? library('').result : new LibraryValue(this);
    const isSink = name !== '' && !this.model?.isPlain && this.model?.sinks !== false;
    this.answer = isSink ? Object.assign(new LibraryValue(this), { isAlwaysTaken: false }) : this.result;
    // A client counts as code, so that an object which holds one gets to where it is used.
    if (typeof this.model?.sinks === 'string') this.result.code = [this.result];
    else if (!this.model && name) this.result.isAlwaysTaken = false;
  }
}

export const library = (name: string): Library => remember(libraries(), name, () => new Library(name));

export function libraryOf(specifier: string): Library {
  const [first = '', second] = specifier.split('/');
  if (isBuiltin(specifier) || first.startsWith('node:')) return library(first.replace(/^(node:)?/, 'node:'));
  return library(first.startsWith('@') && second ? `${first}/${second}` : first);
}

/** Stands for what nothing is known of. Calling it does nothing, so such a call is still to be resolved. */
export const unknown = (): Foreign => library('').result;

const own = <Item>(
  table: Readonly<Record<string, Item>> | undefined,
  name: string | undefined,
): Item | undefined => (table && name !== undefined && Object.hasOwn(table, name) ? table[name] : undefined);

export class LibraryValue extends Foreign {
  readonly library: Library;
  /** Undefined for what is no export. */
  readonly path: string | undefined;
  readonly isFollowed: boolean;
  readonly #methods: Methods | undefined;

  /** With `methods` it is an object that a model follows, such as a router. */
  constructor(owner: Library, path?: string, methods?: Methods) {
    super();
    this.library = owner;
    this.path = path;
    this.#methods = methods;
    this.isFollowed = methods !== undefined;
    if (methods) this.code = [this];
  }

  get instance(): Foreign {
    return this.#methods || this === this.library.answer
      ? this
      : (own(this.library.model?.types, this.path)?.() ?? this.library.result);
  }

  get takesProperties(): boolean {
    return this.library.name !== '' && (this !== this.library.answer || this === this.library.result);
  }

  get element(): Foreign {
    return this.path === undefined ? this : this.library.answer;
  }

  member(name: string): Value {
    const { path, library: owner } = this;
    const method = own(this.#methods, name);
    if (method) return new Native(method);
    if (path === undefined) return this === owner.answer ? this : owner.result;
    if (name === 'default' || name === 'promises') return this;
    if (name === 'call' || name === 'apply' || name === 'bind')
      return new Native((call) =>
        name === 'bind'
          ? call.result.add(this)
          : invokeValue(this, derive(call, { result: call.result, args: call.args.slice(1) })),
      );
    const inner = path ? `${path}.${name}` : name;
    return (
      own(owner.model?.objects, inner)?.() ??
      (inner.split('.').length > MAX_PATH
        ? owner.answer
        : Object.assign(new LibraryValue(owner, inner), { isAlwaysTaken: false }))
    );
  }

  isInert({ name = '' }: Call): boolean {
    return (
      this === unknown() ||
      ((this.path?.includes('.') ?? true) &&
        !this.isFollowed &&
        ON_DATA.has(name) &&
        !Object.hasOwn(models().common, name))
    );
  }

  readonly effect: Effect = (call) => {
    const { library: owner, path } = this;
    call.site.isResolved = true;
    const modelled =
      own(owner.model?.exports, path) ??
      own(owner.model?.methods, call.name) ??
      (path ? undefined : own(models().common, call.name));
    if (!this.#methods) noteSink(call, this);
    if (modelled) modelled(call);
    else if (owner.model?.otherwise) owner.model.otherwise(call, this);
    else callLibrary(call, owner, path);
  };
}

function mayWait({ site: { flags } }: Call, sinks: Model['sinks'] | true): boolean {
  if (sinks === 'waited') return (flags & CALL.waited) !== 0;
  return sinks !== true || (flags & (CALL.awaited | CALL.withCallback)) !== 0;
}

function noteSink(call: Call, callee: LibraryValue): void {
  const {
    library: { name: library, model, answer },
    path,
  } = callee;
  const { name = '', site, args, self } = call;
  const sinks = model?.sinks ?? !library.startsWith('node:');
  if (sinks === false || (sinks instanceof RegExp && !(path !== undefined && sinks.test(path)))) return;
  if (
    call.isNew ||
    site.flags & CALL.super ||
    (callee === answer && !(site.flags & (CALL.waited | CALL.withCallback)))
  )
    return;
  const isOnData =
    (path === undefined || path.includes('.')) &&
    (ON_DATA.has(name) ||
      (MAYBE_ON_DATA.has(name) &&
        (site.flags & CALL.withCallback || (args.length === 0 && name !== 'find'))));
  if (isOnData) return;
  const [receiver] = self?.values ?? [];
  const unless = receiver instanceof Foreign && name ? field(receiver, name) : undefined;
  site.sinks ??= [];
  site.sinks.push({ library, waits: mayWait(call, sinks), isDoubtful: !model && path === undefined, unless });
}

const isOwnFunction = (value: Value): boolean =>
  (value instanceof Closure && !value.isClass) || value instanceof Native;
const isCallable = (value: Value): boolean =>
  isOwnFunction(value) || (value instanceof LibraryValue && Boolean(value.path));

/** Calls the functions among the arguments with what is `given`, and has what they return go to `result`. */
export function callCallbacks(call: Call, given: Value | Flow, result = new Flow()): void {
  if (KEEPS_ARGUMENTS.test(call.name ?? '')) return;
  let back: Call | undefined;
  const callBack = (value: Value, then?: Value) => {
    if (!isCallable(value)) return;
    if (!back) {
      const isRepeated = RUNS_OVER.test(call.name ?? '');
      const first = flowOf(given);
      // A list that comes with a callback is what that is run over.
      if (call.args.length > 1)
        eachObject(
          call.args[0],
          (list) => (list.kind === 'array' || isRepeated) && valuesOf(list).into(first),
        );
      const others = flowOf(given);
      back = derive(call, { args: [first, others, others, others], result, isRepeated });
    }
    invokeValue(
      value,
      then
        ? {
            ...back,
            args: back.args.map((each, at) => (at > 0 ? flowOf(each, then) : each)),
            reached: undefined,
          }
        : back,
    );
  };
  const last = call.args.at(-1);
  last?.each(callBack);
  for (const each of call.args.slice(0, -1))
    each?.each((value) => {
      callBack(value);
      // As in `each(list, (item, done) => done(), last)`, what an earlier callback is given leads to the last.
      if (isOwnFunction(value))
        last?.each((then) => isOwnFunction(then) && then !== value && callBack(value, then));
    });
  for (const each of call.options ?? []) each.each(callBack);
  eachObject(call.tail, (list) => valuesOf(list).each(callBack));
}

const constructed = once(() => new Map<Site, LibraryValue>());

/** What a call does that no model knows. */
export function callLibrary(call: Call, owner: Library, path?: string): void {
  const { result, args, site } = call;
  const name = path === '' ? '' : (call.name ?? path?.split('.').at(-1) ?? '');
  const isDriver = owner.model?.sinks === 'all';
  const { closure } = site.caller;
  const isSettingUp =
    path !== undefined &&
    (name === '' || /^[A-Z]/.test(name)) &&
    (isDriver || !closure?.outer || closure.isClass);
  const opens =
    call.isNew ||
    OPENS.test(name) ||
    (isSettingUp && !(site.flags & CALL.awaited)) ||
    (path !== undefined && name === 'create');

  // Each has its own listeners and properties, as a stream does.
  if (call.isNew && !owner.model && owner.name)
    result.add(
      remember(constructed(), site, () => Object.assign(new LibraryValue(owner), { isAlwaysTaken: false })),
    );
  else result.add(opens ? owner.result : isDriver && site.flags & CALL.awaited ? unknown() : owner.answer);
  callCallbacks(call, OPENS.test(name) ? owner.result : owner.answer, call.isNew ? undefined : result);
  if (call.isNew) return;
  // It may return a function in another guise, as `debounce` does.
  if ((path !== undefined || !call.name) && !isDataMethod(name) && !RUNS_OVER.test(name))
    args[0]?.each((value) => isCallable(value) && !(value instanceof Foreign) && result.add(value));
  // A static method of an ORM's model returns instances, and so does a container that is asked for a class.
  const makeInstance = (value: Value) =>
    value instanceof Closure && value.isClass && result.add(madeOutside(value));
  call.self?.each(makeInstance);
  // A chain on a router goes on past a method that its model lacks.
  call.self?.each((value) => value instanceof Foreign && value.isFollowed && result.add(value));
  if (/^(get|resolve|make|create|plainTo\w+)$/.test(name)) args[0]?.each(makeInstance);
}
