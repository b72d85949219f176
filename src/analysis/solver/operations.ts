// Turns the operations of a summary into flows.
import {
  CALL,
  type CallOp,
  type Intrinsic,
  type Key,
  NONE,
  type Slot,
  type Unit,
  WILD,
} from '../summary/format.js';
import { awaitThenables, iterate, load, noteMethod, restOf, store } from './access.js';
import { later, once, remember, WHEN } from './agenda.js';
import {
  accessorNames,
  derive,
  instanceOf,
  invoke,
  invokeMethod,
  invokeOver,
  program,
  siteIn,
} from './calls.js';
import { decorate, Injector } from './decorators.js';
import { copyFields, eachKey, field, inherit, keysOf, property, prototypeOf } from './heap.js';
import { library, models } from './libraries.js';
import { loadModules, moduleOf } from './modules.js';
import { applyType, subtypesOf } from './types.js';
import { ifUnresolved } from './unresolved.js';
import {
  type Call,
  Closure,
  eachObject,
  Flow,
  Foreign,
  flowOf,
  type Instance,
  Native,
  newArray,
  Obj,
  type Value,
} from './values.js';

const MAX_TEXT = 200;

export const globalObject = once(() => Object.assign(new Obj('object'), { isAlwaysTaken: true }));
const texts = once(() => new Map<string, Flow>());
const knownGlobals = once(() => new Map<string, Flow>());

function globalNamed(name: string): Flow {
  return remember(knownGlobals(), name, () => {
    const flow = field(globalObject(), name);
    if (!name.startsWith('%'))
      later(WHEN.inherited, () => flow.isEmpty && flow.add(library('global').module.member(name)));
    return flow;
  });
}

export function concat(
  left: Flow | undefined,
  right: Flow | undefined,
  into: Flow,
  join = (a: string, b: string) => a + b,
): Flow {
  eachKey(left, (first) =>
    eachKey(right, (second) => {
      const text = join(first, second).replaceAll(WILD + WILD, WILD);
      into.add(text.length > MAX_TEXT ? WILD : text);
    }),
  );
  return into;
}

interface Here {
  readonly closure: Closure;
  readonly line: number;
  call(): Call;
}

type Flows = (Flow | undefined)[];
const first = (flow: Flow | undefined): Value | undefined => flow?.values[0];

const INTRINSICS: Record<Intrinsic, (slots: Flows, here: Here) => void> = {
  assign: ([targets, sources]) =>
    eachObject(targets, (target) => target instanceof Foreign || copyFields(target, sources)),
  await: ([values], { call }) => awaitThenables(values as Flow, call),
  class([self, prototype, base, abstract]) {
    const maker = first(self) as Closure;
    Object.assign(maker, { isClass: true, isAbstract: abstract !== undefined });
    const own = prototypeOf(maker, first(prototype) as Obj);
    inherit(maker, base);
    if (base) inherit(own, property(base, 'prototype'));
    eachObject(
      base,
      (each) =>
        (each instanceof Closure ? each.isAbstract : each instanceof Native) && subtypesOf(each).add(maker),
    );
  },
  concat: ([to, left, right]) => concat(left, right, to as Flow),
  decorate([to, decorators, self, holder, name, method], { call }) {
    const made = derive(call());
    made.result.each((value) => value instanceof Closure && to?.add(value));
    decorate(decorators, { holder: holder ?? (self as Flow), name, method }, made);
  },
  each: ([body, elements], { call }) => invokeOver(body, elements ?? new Flow(), call()),
  implements: ([type, bases]) =>
    eachObject(bases, (base) => base instanceof Foreign || type?.into(subtypesOf(base))),
  import: ([to, specifier], { closure, line }) =>
    loadModules(specifier, closure.file, line, 'imported', to as Flow),
  require: ([to, specifier], { closure, line }) =>
    loadModules(specifier, closure.file, line, 'required', to as Flow),
  inject: ([variable, decorators], { closure }) =>
    decorators?.each((each) => {
      if (!(each instanceof Injector)) return;
      each.provides.into(variable);
      each.onMethod?.(closure);
    }),
  iterate: ([to, sources], { call }) => iterate(sources, call, to),
  keys: ([to, sources]) => eachObject(sources, (source) => keysOf(source).into(to?.forElements())),
  otherwise: ([variable, value]) => later(WHEN.typed, () => variable?.isEmpty && value?.into(variable)),
  prototype: ([to, objects]) =>
    later(WHEN.inherited, () => eachObject(objects, (object) => object.prototypes?.into(to))),
  reexport: ([targets, sources]) => eachObject(targets, (target) => copyFields(target, sources, 'default')),
  rest: ([to, sources, skipped], { call }) => restOf(sources, Number(first(skipped)), call, to as Flow),
  setPrototype: ([objects, prototypes]) => eachObject(objects, (object) => inherit(object, prototypes)),
  typed: ([variable, types]) => variable && types && applyType(variable, types),
};

export function run(instance: Instance): void {
  const closure = instance.closure as Closure;
  const { unit, file } = closure;
  const { slots } = instance;
  for (const [slot, text] of unit.texts) slots[slot] = remember(texts(), text, () => flowOf(text));
  for (const [slot, name] of unit.globals)
    slots[slot] = moduleOf(file).variables.get(name)?.() ?? globalNamed(name);
  for (const [slot, hops, outerSlot] of unit.captures) {
    let outer = instance;
    for (let hop = 0; hop < hops; hop++) outer = outer.closure?.outer as Instance;
    slots[slot] = outer.slot(outerSlot);
  }

  const flow = (slot: Slot | undefined) =>
    slot === NONE || slot === undefined ? undefined : instance.slot(slot);
  const keyOf = (key: Key) => (typeof key === 'string' ? key : instance.slot(key));
  const callAt =
    (line: number, flags = 0) =>
    (): Call => ({ site: siteIn(instance, line, flags), args: [], result: new Flow(), depth: 0 });
  // The value of one load may be needed to find the getter of the next.
  const runsGetters = unit.ops.some(
    (op) => !('op' in op) && op[0] === 'load' && op[4] & CALL.unused && accessorNames().has(op[3] as string),
  );
  const written = new Map<Slot, Closure>();

  for (const op of unit.ops) {
    if ('op' in op) runCall(op, instance, flow);
    else if (op[0] === 'copy') instance.slot(op[2]).into(instance.slot(op[1]));
    else if (op[0] === 'object') instance.slot(op[1]).add(op[2] === 'array' ? newArray() : new Obj(op[2]));
    else if (op[0] === 'load') {
      const [, to, base, key, flags] = op;
      if (flags & CALL.unused && !runsGetters) continue;
      load(instance.slot(base), keyOf(key), instance.slot(to), callAt(0, flags), (flags & CALL.called) !== 0);
    } else if (op[0] === 'do')
      INTRINSICS[op[1]]((op.slice(3) as Slot[]).map(flow), { closure, line: op[2], call: callAt(op[2]) });
    else if (op[0] === 'store') {
      const [, base, key, from] = op;
      const method = written.get(from);
      if (method && typeof key === 'string')
        eachObject(flow(base), (holder) => noteMethod(holder, key, method));
      store(instance.slot(base), keyOf(key), flow(from), callAt(0));
    } else {
      const made = new Closure(file.summary.units[op[2]] as Unit, file, instance);
      instance.slot(op[1]).add(made);
      written.set(op[1], made);
      // What nothing is seen to call is analysed all the same.
      later(
        made.unit.clones ? WHEN.uncalledClone : WHEN.uncalled,
        () => program().started.has(made.unit) || instanceOf(made),
      );
    }
  }
}

function runCall(op: CallOp, instance: Instance, flow: (slot: Slot | undefined) => Flow | undefined): void {
  const callee = flow(op.callee);
  const call: Call = {
    site: siteIn(instance, op.line, op.flags),
    args: op.args.map(flow),
    tail: flow(op.tail),
    self: flow(op.self),
    options: op.options?.map((slot) => instance.slot(slot)),
    result: flow(op.to) ?? new Flow(),
    isNew: (op.flags & CALL.new) !== 0,
    name: typeof op.key === 'string' ? op.key : undefined,
    depth: 0,
    reached: undefined,
  };
  const { key } = op;
  if (op.flags & CALL.awaited) awaitThenables(call.result, () => call);
  if (key === undefined) {
    invoke(callee, call);
    ifUnresolved(call);
  } else if (key === 'then' || key === 'catch' || key === 'finally') {
    // A promise counts as its value, so any value has these.
    models().common[`%${key}`]?.({ ...call, self: callee });
    const thenables = new Flow();
    eachObject(callee, (each) => each instanceof Foreign || thenables.add(each));
    invokeMethod(thenables, key, call);
    call.site.isResolved = true;
  } else invokeMethod(callee, typeof key === 'string' ? key : instance.slot(key), call, ifUnresolved);
}
