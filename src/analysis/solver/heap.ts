// Models the properties of objects for the points-to analysis: own properties, prototype chains and computed
// keys. Getters, setters and iterators call app code, and are handled in `access.ts` instead.
//
// A "field" is the set of values that an own property may have. Besides ordinary names, a field can be named
// `get x` or `set x` (an accessor), `@@x` (a symbol), `%x` (internal to the analysis) or `ELEMENT`
// (everything that was stored under an unknown key). A "pattern" is a string in which `WILDCARD` marks
// unknown text. A "library value" is a placeholder for many objects that come from one dependency.
import { matchesAny } from '../../base/wildcards.js';
import { getOrCreate } from '../get-or-create.js';
import { ELEMENT, WILDCARD } from '../summary/format.js';
import { PHASE, type Solver, solverState } from './solver.js';
import {
  AbstractObject,
  type AbstractValue,
  type BaseLibraryValue,
  builtIns,
  Closure,
  isLibraryValue,
  ModelFunction,
  onObject,
  union,
  ValueSet,
} from './values.js';

/** A property name, or the set of values that a computed key may have. `undefined` means any key. */
export type PropertyKey = string | ValueSet | undefined;

const ACCESSOR_FIELD = /^[gs]et /;
const ACCESSOR_OR_INTERNAL_FIELD = /^([gs]et |%)/;
/** Fields that `Object.keys` does not list. `object[unknownKey]` is assumed not to read them either. */
const HIDDEN_FIELD = /^(%|@@|[gs]et |#|prototype$|constructor$)/;

/**
 * Maps a property name to a callback, which is called with every object that gets a field of that name. The
 * analysis of NestJS apps uses it to find objects such as `{ providers: … }`.
 */
export const propertyWatchers = solverState(() => new Map<string, (object: AbstractObject) => void>());

export const isIndex = (name: string): boolean => /^\d+$/.test(name);

/** Whether a property name is a pattern, which means that some or all of its text is unknown. */
export const isPattern = (name: string): boolean => name !== ELEMENT && name.includes(WILDCARD);

export const createPatternMatcher = (pattern: string): ((text: string) => boolean) =>
  matchesAny([pattern.replaceAll(WILDCARD, '*')]);

/** Returns the set of values that an own property may have, and creates that field if it does not exist. */
export function field(object: AbstractObject, name: string): ValueSet {
  const existing = object.fields?.get(name);
  if (existing) return existing;

  const { solver } = object;
  const set = new ValueSet(solver);
  solver.log?.fields.set(set, { owner: object, name });
  if (name === ELEMENT && object.kind === 'array') set.withElementCapacity();
  if (object.capacityClass !== 'priority') set.owner = object;
  object.fields ??= new Map();
  object.fields.set(name, set);

  set.flowTo(object.lookups?.get(name));
  if (name === 'prototype' && object instanceof Closure) set.add(ensurePrototype(object));
  for (const listener of object.fieldListeners?.slice() ?? []) listener(name, set);
  propertyWatchers(solver).get(name)?.(object);
  return set;
}

/** Returns a function's `prototype` object. If it has none yet, `initial` or a new object becomes it. */
export function ensurePrototype(ctor: Closure, initial?: AbstractObject): AbstractObject {
  if (ctor.prototype) return ctor.prototype;
  const prototype = initial ?? new AbstractObject(ctor.solver, 'prototype');
  Object.assign(prototype, { ctor, kind: 'prototype' });
  ctor.prototype = prototype;
  ctor.homeObject ??= prototype;
  field(prototype, 'constructor').add(ctor);
  return prototype;
}

/** Calls `listener` with every current and future field of an object. */
export function onField(object: AbstractObject, listener: (name: string, field: ValueSet) => void): void {
  const existing = [...(object.fields ?? [])];
  object.fieldListeners ??= [];
  object.fieldListeners.push(object.solver.log?.bindCallback(listener) ?? listener);
  for (const [name, set] of existing) listener(name, set);
}

/** Adds to the possible prototypes of an object. */
export function inherit(object: AbstractObject, prototypes: ValueSet | undefined): void {
  if (!prototypes || isLibraryValue(object)) return;
  // The initial `prototypes` set is shared with other objects, so the first addition replaces it with a copy.
  const ownPrototypes = object.metadata('prototypes', () => {
    const copy = union(object.solver, object.prototypes);
    object.prototypes = copy;
    for (const [name, result] of object.lookups ?? []) lookUpInherited(object, name, result);
    return copy;
  });
  prototypes.flowTo(ownPrototypes);
}

function lookUpInherited(object: AbstractObject, name: string, result: ValueSet): void {
  const { prototypes } = object;
  if (!prototypes) return;
  const readPrototypes = () =>
    onObject(prototypes, (prototype) => {
      if (!isLibraryValue(prototype)) lookUp(prototype, name).flowTo(result);
    });

  // The analysis uses one object for all the arrays or class instances that an expression creates, and some
  // of those may lack the own property. So the prototypes of an array or instance are always read. The
  // prototypes of any other object are read only if its own field is still missing or empty when the solver
  // reaches `PHASE.inheritance`.
  const isInstance = object.kind === 'array' || (object.ctor && object.kind === 'object');
  if (isInstance) {
    readPrototypes();
    return;
  }
  object.solver.schedule(PHASE.inheritance, () => {
    const own = object.fields?.get(name);
    if (!own || own.isEmpty) readPrototypes();
  });
}

/**
 * Returns the library classes in an object's prototype chain, any of which may provide `name`. The search
 * stops at an app class that defines `name` on its instances, as a class field or with `this.name = …`.
 */
function findLibraryBases(
  object: AbstractObject,
  name: string,
  visited = new Set<AbstractObject>(),
): BaseLibraryValue[] {
  if (isLibraryValue(object)) return [object];
  if (visited.has(object) || object.ctor?.unit.fields?.includes(name)) return [];
  visited.add(object);
  return (object.prototypes?.values ?? []).flatMap((prototype) =>
    typeof prototype === 'string' ? [] : findLibraryBases(prototype, name, visited),
  );
}

/** Returns the result of reading a property with a known name, be it own or inherited. */
export function lookUp(object: AbstractObject, name: string): ValueSet {
  const cached = object.lookups?.get(name);
  if (cached) return cached;

  const result = new ValueSet(object.solver);
  object.lookups ??= new Map();
  object.lookups.set(name, result);
  if (name === 'prototype' && object instanceof Closure) field(object, name);
  object.fields?.get(name)?.flowTo(result);

  if (isLibraryValue(object)) {
    if (!ACCESSOR_FIELD.test(name)) result.add(object.member(name));
  } else if (object.kind === 'array' && isIndex(name)) {
    field(object, ELEMENT).flowTo(result);
  } else {
    lookUpInherited(object, name, result);
    if (object.kind !== 'array' && object.kind !== 'prototype' && !ACCESSOR_OR_INTERNAL_FIELD.test(name)) {
      object.solver.schedule(PHASE.missingProperties, () => lookUpMissing(object, name, result));
    }
  }
  return result;
}

/**
 * If a property was not found, reads it from `Object.prototype`, from library base classes, and from the
 * values stored under unknown keys.
 */
function lookUpMissing(object: AbstractObject, name: string, result: ValueSet): void {
  if (!result.isEmpty || object.fields?.has(name)) return;
  builtIns(object.solver).objectPrototype.fields?.get(name)?.flowTo(result);
  for (const base of findLibraryBases(object, name)) result.add(base.member(name));

  // A missing property may have been stored under an unknown key, so read `ELEMENT` too. Skip this for a name
  // that matches `HIDDEN_FIELD`, or that arrays or strings also have. For example, if `x` may be either this
  // object or an array, `x.map` almost certainly means the array's method.
  if (HIDDEN_FIELD.test(name) || name in Array.prototype || name in String.prototype) return;
  onField(object, (key, set) => {
    if (key === ELEMENT) set.flowTo(result);
  });
}

/** Returns the values of all of an object's own properties, as `Object.values` does. */
export function ownValues(object: AbstractObject): ValueSet {
  return object.metadata('values', () => {
    if (isLibraryValue(object)) return union(object.solver, object.element);
    const values = new ValueSet(object.solver);
    if (object.kind === 'array') values.withElementCapacity();
    onField(object, (name, set) => {
      if (!HIDDEN_FIELD.test(name)) set.flowTo(values);
    });
    return values;
  });
}

/** Returns the names of an object's own properties, as `Object.keys` does. */
export function ownKeys(object: AbstractObject): ValueSet {
  return object.metadata('keys', () => {
    if (isLibraryValue(object) || object.kind === 'array') return union(object.solver, WILDCARD);
    const keys = new ValueSet(object.solver).withElementCapacity();
    onField(object, (name) => {
      if (!HIDDEN_FIELD.test(name)) keys.add(name === ELEMENT ? WILDCARD : name);
    });
    return keys;
  });
}

/**
 * Calls `listener` with each string that a key may be. It is called with `WILDCARD` if the key may be an
 * object, or if no value ever reaches the key.
 */
export function onKey(key: PropertyKey, listener: (name: string) => void): void {
  if (!(key instanceof ValueSet)) {
    listener(key ?? WILDCARD);
    return;
  }
  let hasReportedWildcard = false;
  const report = (value: AbstractValue) => {
    const name = typeof value === 'string' ? value : WILDCARD;
    if (name !== WILDCARD || !hasReportedWildcard) listener(name);
    if (name === WILDCARD) hasReportedWildcard = true;
  };
  key.onValue(report);
  if (!key.isEmpty) return;
  key.solver.schedule(PHASE.unknownKeys, () => {
    if (key.isEmpty) report(WILDCARD);
  });
}

/**
 * Like `onKey`, but for a key that is used to read a property. A read with `WILDCARD` already covers every
 * ordinary name, so reading those names separately would be wasted work. `listener` therefore receives
 * `WILDCARD` and symbols at once. It receives an ordinary name in a later phase of the solver, and only if
 * `WILDCARD` has not been reported by then.
 */
export function onKeyToRead(key: PropertyKey, listener: (name: string) => void): void {
  if (!(key instanceof ValueSet)) {
    listener(key ?? WILDCARD);
    return;
  }
  let hasSeenWildcard = false;
  onKey(key, (name) => {
    if (name === WILDCARD) hasSeenWildcard = true;
    if (name === WILDCARD || name.startsWith('@@')) {
      listener(name);
      return;
    }
    key.solver.schedule(PHASE.cloning, () => {
      if (!hasSeenWildcard) listener(name);
    });
  });
}

/** Returns the result of reading a property whose name is only partly known, or not at all. */
function lookUpPattern(object: AbstractObject, pattern: string, includeMethods: boolean): ValueSet {
  if (isLibraryValue(object)) return ownValues(object);
  const readsPrototypes = includeMethods && object.kind !== 'array';
  if (pattern === WILDCARD && !readsPrototypes) return ownValues(object);

  const cache = object.metadata('patterns', () => new Map<string, ValueSet>());
  const cacheKey = `${readsPrototypes}${pattern}`;
  const cached = cache.get(cacheKey);
  if (cached) return cached;

  const result = getOrCreate(cache, cacheKey, () => new ValueSet(object.solver));
  const matches = createPatternMatcher(pattern);
  onField(object, (name, set) => {
    if (name === ELEMENT || (!HIDDEN_FIELD.test(name) && matches(name))) set.flowTo(result);
  });
  if (readsPrototypes) {
    onObject(object.prototypes, (prototype) => {
      if (isAppPrototype(prototype)) lookUpPattern(prototype, pattern, true).flowTo(result);
    });
  }
  return result;
}

/**
 * Whether the app defines this prototype. The analysis gives a built-in prototype no constructor (`ctor`).
 */
const isAppPrototype = (prototype: AbstractObject): boolean =>
  prototype.kind === 'prototype' ? prototype.ctor !== undefined : !isLibraryValue(prototype);

/**
 * Returns the result of reading a property. `name` may be a pattern, which normally matches only own
 * properties. Set `includeMethods` if the result will be called, as in `object[key]()`. The pattern then also
 * matches the properties that the object inherits from the app's classes.
 */
export const read = (object: AbstractObject, name: string, includeMethods = false): ValueSet =>
  isPattern(name) ? lookUpPattern(object, name, includeMethods) : lookUp(object, name);

/** Stores values in a property. If `name` is a pattern, they go to the `ELEMENT` field. */
export function write(object: AbstractObject, name: string, values: ValueSet | undefined): void {
  // A library value represents many objects, so a write under an unknown key would show up in reads from all
  // of them. Such a write is ignored.
  if (isLibraryValue(object) && (isPattern(name) || !object.acceptsProperties)) return;
  if (object instanceof ModelFunction) return;
  if (name === '__proto__') {
    inherit(object, values);
    return;
  }

  const target = field(object, isPattern(name) ? ELEMENT : name);
  // Two kinds of store would spread a value to many unrelated reads, which slows the solver: a store in a
  // library value, and a store under an unknown key of a function or a class instance. The analysis only has
  // to find calls, so in those cases it stores only functions, and objects that hold a function.
  const storesOnlyFunctions =
    isLibraryValue(object) || (isPattern(name) && (object.kind === 'function' || object.ctor !== undefined));
  if (!storesOnlyFunctions) {
    values?.flowTo(target);
    return;
  }
  onObject(values, (value) =>
    value.onFunction(() => {
      target.add(value);
      return true;
    }),
  );
}

/** Reads a property of every object in `objects` into `target`, without calling getters. Returns `target`. */
export function propertyInto(objects: ValueSet | undefined, key: PropertyKey, target: ValueSet): ValueSet {
  onKeyToRead(key, (name) => onObject(objects, (object) => read(object, name).flowTo(target)));
  return target;
}

/** Like `propertyInto`, with a new set as the target. */
export const property = (solver: Solver, objects: ValueSet | undefined, key: PropertyKey): ValueSet =>
  propertyInto(objects, key, new ValueSet(solver));

/** Copies the own properties of each source to `target`, as `Object.assign` does. */
export function copyFields(target: AbstractObject, sources: ValueSet | undefined, except?: string): void {
  const copied = target.metadata('sources', () => new Set<AbstractObject>([target]));
  onObject(sources, (source) => {
    if (copied.has(source)) return;
    copied.add(source);
    if (isLibraryValue(source)) {
      // The properties of a library value cannot be listed, so the target inherits them instead.
      inherit(target, union(target.solver, source));
      return;
    }
    onField(source, (name, set) => {
      if (name !== except && name !== 'constructor' && name !== 'prototype') write(target, name, set);
    });
  });
}
