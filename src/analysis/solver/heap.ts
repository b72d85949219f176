// Properties, apart from getters and setters.
import { matchesAny } from '../../base/wildcards.js';
import { ELEMENT, WILD } from '../summary/format.js';
import { later, once, remember, WHEN } from './agenda.js';
import {
  arrayPrototypes,
  Closure,
  eachObject,
  Flow,
  Foreign,
  flowOf,
  functionPrototypes,
  Native,
  Obj,
  objectPrototype,
  type Value,
} from './values.js';

/** Who is to hear of each object that gets a property of some name. */
export const propertyWatchers = once(() => new Map<string, (object: Obj) => void>());

export const isIndex = (name: string): boolean => /^\d+$/.test(name);
/** Names that no program can spell or list. */
const isHidden = (name: string): boolean => /^(%|@@|[gs]et |#|prototype$|constructor$)/.test(name);

export function field(object: Obj, name: string): Flow {
  let flow = object.fields?.get(name);
  if (flow) return flow;
  flow = new Flow();
  if (name === ELEMENT && object.kind === 'array') flow.forElements();
  if (!object.isAlwaysTaken) flow.holder = object;
  object.fields ??= new Map();
  object.fields.set(name, flow);
  flow.into(object.reads?.get(name));
  if (name === 'prototype' && object instanceof Closure) flow.add(prototypeOf(object));
  for (const watcher of object.watchers?.slice() ?? []) watcher(name, flow);
  propertyWatchers().get(name)?.(object);
  return flow;
}

export function prototypeOf(maker: Closure, given?: Obj): Obj {
  if (maker.prototype) return maker.prototype;
  maker.prototype = Object.assign(given ?? new Obj('prototype'), { maker, kind: 'prototype' });
  maker.home ??= maker.prototype;
  field(maker.prototype, 'constructor').add(maker);
  return maker.prototype;
}

/** Tells of each property that an object has or gets. */
export function eachField(object: Obj, watcher: (name: string, field: Flow) => void): void {
  const known = [...(object.fields ?? [])];
  object.watchers ??= [];
  object.watchers.push(watcher);
  for (const [name, flow] of known) watcher(name, flow);
}

export function inherit(object: Obj, prototypes: Flow | undefined): void {
  if (!prototypes || object instanceof Foreign) return;
  const own = object.side('prototypes', () => {
    const flow = flowOf(object.prototypes);
    object.prototypes = flow;
    for (const [name, read] of object.reads ?? []) readInherited(object, name, read);
    return flow;
  });
  prototypes.into(own);
}

function readInherited(object: Obj, name: string, read: Flow): void {
  const { prototypes } = object;
  const link = () =>
    eachObject(prototypes, (prototype) => prototype instanceof Foreign || lookUp(prototype, name).into(read));
  if (!prototypes) return;
  // A property of one instance hides nothing from the others, but a method hides the one that it overrides.
  if (object.kind === 'array' || (object.maker && object.kind === 'object')) link();
  else later(WHEN.inherited, () => object.fields?.get(name)?.isEmpty !== false && link());
}

/** The classes of libraries that an object inherits from, unless a class on the way has such a field. */
function foreignBases(object: Obj, name: string, seen = new Set<Obj>()): Foreign[] {
  if (object instanceof Foreign) return [object];
  if (seen.has(object) || object.maker?.unit.fields?.includes(name)) return [];
  seen.add(object);
  return (object.prototypes?.values ?? []).flatMap((each) =>
    typeof each === 'string' ? [] : foreignBases(each, name, seen),
  );
}

export function lookUp(object: Obj, name: string): Flow {
  const known = object.reads?.get(name);
  if (known) return known;
  const read = new Flow();
  object.reads ??= new Map();
  object.reads.set(name, read);
  if (name === 'prototype' && object instanceof Closure) field(object, name);
  object.fields?.get(name)?.into(read);
  if (object instanceof Foreign) {
    if (!/^[gs]et /.test(name)) read.add(object.member(name));
  } else if (object.kind === 'array' && isIndex(name)) field(object, ELEMENT).into(read);
  else {
    readInherited(object, name, read);
    if (object.kind === 'array' || object.kind === 'prototype' || /^([gs]et |%)/.test(name)) return read;
    later(WHEN.missing, () => {
      if (!read.isEmpty || object.fields?.has(name)) return;
      objectPrototype().fields?.get(name)?.into(read);
      for (const base of foreignBases(object, name)) read.add(base.member(name));
      if (!isHidden(name) && !(name in Array.prototype || name in String.prototype))
        eachField(object, (key, flow) => key === ELEMENT && flow.into(read));
    });
  }
  return read;
}

/** The values of all of an object's own properties. */
export function valuesOf(object: Obj): Flow {
  if (object instanceof Foreign) return object.side('values', () => flowOf(object.element));
  return object.side('values', () => {
    const all = object.kind === 'array' ? new Flow().forElements() : new Flow();
    eachField(object, (name, flow) => isHidden(name) || flow.into(all));
    return all;
  });
}

export function keysOf(object: Obj): Flow {
  return object.side('keys', () => {
    if (object instanceof Foreign || object.kind === 'array') return flowOf(WILD);
    const keys = new Flow().forElements();
    eachField(object, (name) => isHidden(name) || keys.add(name === ELEMENT ? WILD : name));
    return keys;
  });
}

/** Tells each text that a key may be. Any other value, or none, may be any key. */
export function eachKey(key: string | Flow | undefined, listener: (name: string) => void): void {
  if (!(key instanceof Flow)) return void listener(key ?? WILD);
  let isAny = false;
  const tell = (value: Value) => {
    const name = typeof value === 'string' ? value : WILD;
    if (name !== WILD || !isAny) listener(name);
    isAny ||= name === WILD;
  };
  key.each(tell);
  if (key.isEmpty) later(WHEN.unknown, () => key.isEmpty && tell(WILD));
}

/** The same for a read, where the texts add nothing once the key may be any. */
export function eachKeyToRead(key: string | Flow | undefined, listener: (name: string) => void): void {
  if (!(key instanceof Flow)) return void listener(key ?? WILD);
  let isAny = false;
  eachKey(key, (name) => {
    isAny ||= name === WILD;
    if (name === WILD || name.startsWith('@@')) listener(name);
    else later(WHEN.settled, () => isAny || listener(name));
  });
}

export const isPattern = (name: string): boolean => name !== ELEMENT && name.includes(WILD);
export const patternTest = (pattern: string): ((text: string) => boolean) =>
  matchesAny([pattern.replaceAll(WILD, '*')]);

/** What a key may give that is known in part or not at all. Methods count where one is about to be called. */
export function lookUpAny(object: Obj, pattern: string, withMethods: boolean): Flow {
  const hasMethods = withMethods && object.kind !== 'array' && !(object instanceof Foreign);
  if ((pattern === WILD && !hasMethods) || object instanceof Foreign) return valuesOf(object);
  const found = object.side('patterns', () => new Map<string, Flow>());
  const key = `${hasMethods}${pattern}`;
  if (found.has(key)) return found.get(key) as Flow;
  const flow = remember(found, key, () => new Flow());
  const fits = patternTest(pattern);
  eachField(object, (name, each) => (name === ELEMENT || (!isHidden(name) && fits(name))) && each.into(flow));
  const builtIn = [arrayPrototypes().values[0], functionPrototypes().values[0]];
  if (hasMethods)
    eachObject(object.prototypes, (prototype) => {
      const isOfTheApp = prototype.kind === 'prototype' ? prototype.maker : !(prototype instanceof Foreign);
      if (isOfTheApp && !builtIn.includes(prototype)) lookUpAny(prototype, pattern, true).into(flow);
    });
  return flow;
}

export const read = (object: Obj, name: string, withMethods = false): Flow =>
  isPattern(name) ? lookUpAny(object, name, withMethods) : lookUp(object, name);

export function write(object: Obj, name: string, value: Flow | undefined): void {
  // All the values of a library are one here, so this would reach every read of any of them.
  if (object instanceof Foreign && (isPattern(name) || !object.takesProperties)) return;
  if (object instanceof Native) return;
  // Data would spread from these to far too much, and is not what a program looks for there.
  const isCodeOnly =
    object instanceof Foreign ||
    (isPattern(name) && (object.kind === 'function' || object.maker !== undefined));
  if (name === '__proto__') return void inherit(object, value);
  const target = field(object, isPattern(name) ? ELEMENT : name);
  if (!isCodeOnly) return void value?.into(target);
  eachObject(value, (each) =>
    each.waitAt(() => {
      target.add(each);
      return true;
    }),
  );
}

/** The property of each object in a flow. */
export function property(base: Flow | undefined, key: string | Flow | undefined, into = new Flow()): Flow {
  eachKeyToRead(key, (name) => eachObject(base, (object) => read(object, name).into(into)));
  return into;
}

export function copyFields(target: Obj, sources: Flow | undefined, except?: string): void {
  const copied = target.side('sources', () => new Set<Obj>([target]));
  eachObject(sources, (source) => {
    if (copied.has(source)) return;
    copied.add(source);
    if (source instanceof Foreign) inherit(target, flowOf(source));
    else
      eachField(
        source,
        (name, flow) =>
          name !== except && name !== 'constructor' && name !== 'prototype' && write(target, name, flow),
      );
  });
}
