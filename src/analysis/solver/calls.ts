import { ARGUMENTS, CALL, ELEMENT, RETURNED, SENT, THIS, type Unit, YIELDED } from '../summary/format.js';
import { later, once, remember, WHEN } from './agenda.js';
import { eachField, eachKey, field, isIndex, isPattern, property, prototypeOf, read } from './heap.js';
import {
  type Call,
  Closure,
  eachObject,
  Flow,
  Foreign,
  flowOf,
  Instance,
  Native,
  newArray,
  Obj,
  Site,
  type Value,
} from './values.js';

const MAX_CLONE_DEPTH = 3;
const MAX_ELEMENT_CLONES = 200;
/** The size of a method that is analysed for each class that inherits it. */
const MAX_INHERITED = 60;
/** Of a class, the instances that are told apart by where they are made. */
const MAX_PLACES = 4;
/** A model may make a call that leads to itself, as a function that is bound to what it was before. */
const MAX_MODEL_DEPTH = 5;
const MAX_ARGUMENTS = 12;
const MAY_ROUTE = /^(\.?\/|(get|post|put|patch|delete)$)/i;

export const program = once(() => ({
  instances: [] as Instance[],
  started: new Set<Unit>(),
  /** Operations that may yet be cloned within other clones. */
  cloneAllowance: 20_000,
  run: (_instance: Instance): void => {},
}));

export function siteIn(caller: Instance, line: number, flags = 0): Site {
  const site = new Site(caller, line, flags);
  caller.sites.push(site);
  return site;
}

/** A call that a model makes in the place of another. */
export const derive = ({ site, depth }: Call, parts: Partial<Call> = {}): Call => ({
  site,
  args: [],
  result: new Flow(),
  depth: depth + 1,
  ...parts,
});

/** A call by a library, which belongs to no function of the app's. */
export const outsideCall = (parts: Partial<Call> = {}): Call => ({
  site: siteIn(new Instance(), 0),
  args: [],
  result: new Flow(),
  depth: 0,
  ...parts,
});

export function argument({ args, tail }: Call, at: number): Flow | undefined {
  return at < args.length || !tail ? args[at] : property(tail, String(at - args.length));
}

/** Has an array hold the elements of others, `by` places further on. */
export function shiftInto(target: Obj, sources: Flow | undefined, by: number): void {
  eachObject(sources, (source) => {
    if (source instanceof Foreign) return field(target, ELEMENT).add(source.element);
    eachField(source, (name, flow) => {
      const at = isIndex(name) ? Number(name) + by : name === ELEMENT ? Infinity : -1;
      if (at >= 0)
        flow.into(
          field(target, at > MAX_ARGUMENTS && by !== 0 ? ELEMENT : at === Infinity ? ELEMENT : String(at)),
        );
    });
  });
}

export function instanceOf(closure: Closure, key?: unknown, site?: Site): Instance {
  return remember(closure.instances, key, () => {
    const { unit, outer } = closure;
    const depth = Math.max(outer?.depth ?? 0, site ? site.caller.depth + 1 : 0);
    const instance = new Instance(closure, depth, site);
    const state = program();
    state.instances.push(instance);
    state.started.add(unit);
    if (key !== undefined) state.cloneAllowance -= unit.size;
    else if (!outer) state.cloneAllowance += unit.size / 4;
    later(WHEN.now, () => state.run(instance));
    return instance;
  });
}

/** What a clone would keep apart: a function, a router or a path, or with `takesHolders` an object that has one. */
function isWorthAClone({ args, tail }: Call, takesHolders: boolean): boolean {
  const matters = (value: Value) => {
    if (typeof value === 'string') return MAY_ROUTE.test(value);
    return value instanceof Foreign
      ? value.isFollowed
      : value.kind === 'function' || (takesHolders && value.code.length > 0);
  };
  return [...args, tail].some((flow) =>
    flow?.values.some(
      (value) => matters(value) || (flow === tail && typeof value !== 'string' && value.code.length > 0),
    ),
  );
}

const mayBeCloned = ({ unit, outer }: Closure, { site, element }: Call): boolean =>
  element === undefined &&
  (unit.clones === 'factory' ||
    (unit.clones !== undefined && (outer?.depth ?? 0) <= (unit.clones === 'call' ? 1 : 0))) &&
  site.caller.depth < MAX_CLONE_DEPTH &&
  site.caller.closure?.unit !== unit;

function chooseInstance(closure: Closure, call: Call, receiver: Value | undefined): Instance {
  const { unit, home, instances } = closure;
  const { site, element } = call;
  const hasRoom = program().cloneAllowance > 0;
  const isOutermost = site.caller.depth === 0;
  if (unit.clones === 'element' && element !== undefined) {
    const isBounded = instances.size < MAX_ELEMENT_CLONES && site.caller.depth < MAX_CLONE_DEPTH;
    if (instances.has(element) || (element !== '' && isBounded && (hasRoom || isOutermost)))
      return instanceOf(closure, element, site);
  } else if (
    instances.has(site) ||
    (mayBeCloned(closure, call) &&
      (hasRoom || isOutermost) &&
      (unit.clones === 'factory' || isWorthAClone(call, unit.clones !== 'call')))
  )
    return instanceOf(closure, site, site);
  // An inherited method is analysed for each class, or its `this.save()` would reach that of every other.
  const family =
    receiver instanceof Closure
      ? receiver.isClass && receiver
      : typeof receiver === 'object' && receiver.maker?.prototype;
  const isApart =
    unit.usesThis &&
    home &&
    family &&
    family !== home &&
    (instances.has(family) || (hasRoom && unit.size <= MAX_INHERITED));
  return instanceOf(closure, isApart ? family : undefined);
}

function enter(closure: Closure, call: Call, receiver: Value | undefined): void {
  // Whether it is worth a clone shows only when its arguments have come.
  if (closure.unit.clones !== 'factory' && mayBeCloned(closure, call))
    later(WHEN.settled, () => bind(closure, call, receiver));
  else bind(closure, call, receiver);
}

function bind(closure: Closure, call: Call, receiver: Value | undefined): void {
  const { unit } = closure;
  const instance = chooseInstance(closure, call, receiver);
  if (unit.usesThis && receiver !== undefined) instance.slot(THIS).add(receiver);
  call.reached ??= new Map();
  if (call.reached.has(instance)) return;
  call.reached.set(instance, undefined);
  const { site, args, tail, result } = call;
  site.callees ??= new Map();
  site.callees.set(instance, call.isRepeated === true || site.callees.get(instance) === true);

  for (const [at, slot] of unit.params.entries()) argument(call, at)?.into(instance.slot(slot));
  if (unit.usesArguments) {
    const list = madeIn(instance, ARGUMENTS, newArray);
    for (const [at, each] of args.entries()) each?.into(field(list, String(at)));
    shiftInto(list, tail, args.length);
  }
  // What a base class's constructor returns is the instance from then on.
  if (site.flags & CALL.super)
    for (const slot of [THIS, RETURNED]) instance.slot(RETURNED).into(site.caller.slot(slot));
  if (!unit.isGenerator) return void instance.slot(RETURNED).into(result);
  const generator = closure.side('generators', () => new Map<Instance, Obj>());
  result.add(
    remember(generator, instance, () => {
      const steps = newArray();
      instance.slot(YIELDED).into(field(steps, ELEMENT));
      instance.slot(RETURNED).into(field(steps, '%returned'));
      field(steps, '%sent').into(instance.slot(SENT));
      return steps;
    }),
  );
}

function madeIn(instance: Instance, slot: number, make: () => Obj): Obj {
  const flow = instance.slot(slot);
  if (flow.isEmpty) flow.add(make());
  return flow.values[0] as Obj;
}

/** Without a site, the one that stands for all that are made elsewhere. */
export function allocate(maker: Closure, site?: Site): Obj {
  const made = maker.side('instances', () => new Map<Site | undefined, Obj>());
  return remember(made, made.has(site) || made.size < MAX_PLACES ? site : undefined, () => {
    prototypeOf(maker);
    return Object.assign(new Obj('object', field(maker, 'prototype')), {
      maker,
      code: [maker],
      isAlwaysTaken: true,
    });
  });
}

/** `receiver` is the object that the callee was found on. */
export function invokeValue(callee: Value, call: Call, receiver?: Value): void {
  if (call.depth > MAX_MODEL_DEPTH) return;
  if (callee instanceof Closure) {
    call.site.isResolved = true;
    const { self } = call;
    if (call.isNew) {
      const made = allocate(callee, call.site);
      call.result.add(made);
      enter(callee, call, made);
    } else if (callee.isClass && !self) return;
    else if (!self || !callee.unit.usesThis) enter(callee, call, receiver);
    else {
      self.each((each) => enter(callee, call, each));
      later(WHEN.inherited, () => self.isEmpty && enter(callee, call, undefined));
    }
  } else if (callee instanceof Native || callee instanceof Foreign) {
    if (callee instanceof Native) call.site.isResolved = true;
    else if (callee.isInert(call)) return void call.result.add(callee.element);
    call.reached ??= new Map();
    const isNew = !call.reached.has(callee);
    const self = remember(call.reached, callee, () => flowOf(call.self)) as Flow;
    if (receiver !== undefined && !call.self) self.add(receiver);
    if (isNew) callee.effect({ ...call, self, reached: undefined });
  }
}

/** Returns the result. */
export function invoke(callees: Flow | undefined, call: Call): Flow {
  callees?.each((callee) => invokeValue(callee, call));
  return call.result;
}

/** The objects that a function has been stored on, by the property's name. */
export const methodsByName = once(() => new Map<string, Map<Closure, Obj>>());

/** The names that have a getter or setter anywhere, so that other names cost nothing. */
export const accessorNames = once(() => new Set<string>());

export const textMethods = once(() => new Obj('prototype'));

export function invokeMethod(
  receivers: Flow | undefined,
  key: string | Flow,
  given: Call,
  onName?: (call: Call) => void,
): Flow {
  eachKey(key, (name) => {
    const call =
      given.name === key ? given : { ...given, name: isPattern(name) ? undefined : name, reached: undefined };
    onName?.(call);
    receivers?.each((receiver) => {
      const holder = typeof receiver === 'string' ? textMethods() : receiver;
      if (holder !== receiver && !holder.fields?.has(name)) return;
      read(holder, name, true).each((callee) => invokeValue(callee, call, receiver));
      if (!accessorNames().has(name)) return;
      const getting = derive(call);
      read(holder, `get ${name}`).each((getter) => invokeValue(getter, getting, receiver));
      getting.result.each((callee) => invokeValue(callee, call, receiver));
    });
  });
  return given.result;
}

/** Calls each function with each element, as a loop or `map` does. */
export function invokeOver(
  callees: Flow | undefined,
  elements: Flow,
  call: Call,
  argsFor = (element: Flow): Call['args'] => [element],
): Flow {
  const callWith = (flow: Flow, element?: Value): Call => ({
    ...call,
    args: argsFor(flow),
    isRepeated: true,
    element,
    reached: undefined,
  });
  callees?.each((callee) => {
    if (!(callee instanceof Closure) || callee.unit.clones !== 'element')
      return invokeValue(callee, callWith(elements));
    const others = new Flow();
    const makesFunctions = callee.unit.ops.some((op) => !('op' in op) && op[0] === 'function');
    elements.each((element) =>
      later(WHEN.settled, () => {
        const matters =
          typeof element === 'string'
            ? (makesFunctions && !isPattern(element)) ||
              MAY_ROUTE.test(element) ||
              methodsByName().has(element)
            : element.kind === 'function' ||
              element.code.some((code) => !(code instanceof Foreign) || code.isFollowed);
        if (matters) return invokeValue(callee, callWith(flowOf(element), element));
        if (others.isEmpty) invokeValue(callee, callWith(others, ''));
        others.add(element);
      }),
    );
    later(WHEN.uncalled, () => elements.isEmpty && invokeValue(callee, callWith(elements, '')));
  });
  return call.result;
}
