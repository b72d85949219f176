// Which units are analysed apart for each use. Without that, one `catchAsync` would join every route to every handler.
import type { Builder } from './builder.js';
import { ARGUMENTS, CALL, type CallOp, type Op, RETURNED, type Slot, type Unit } from './format.js';

const TINY = 14;
const SMALL = 70;
const FACTORY = 600;
/** Methods that tie one argument to another. */
export const REGISTERS =
  /^(use|get|post|put|patch|delete|all|route|register|on|once|set|decorate\w*|addHook|defineProperty|addEventListener|consume|subscribe)$/;

const isCall = (op: Op): op is CallOp => 'op' in op;

/** The slots that take their value from these, by copies and optionally by reading properties. */
function derived({ ops }: Unit, from: readonly Slot[], throughLoads: boolean): Set<Slot> {
  const slots = new Set(from);
  for (const op of ops) {
    if (isCall(op)) continue;
    if ((op[0] === 'copy' || (throughLoads && op[0] === 'load')) && slots.has(op[2])) slots.add(op[1]);
    else if (op[0] === 'do' && op[1] === 'rest' && slots.has(op[4] as Slot)) slots.add(op[3] as Slot);
  }
  return slots;
}

function registers(unit: Unit, given: ReadonlySet<Slot>): boolean {
  const isConstant = (slot: Slot | undefined) => unit.texts.some(([each]) => each === slot);
  return unit.ops.some((op) => {
    if (!isCall(op)) return op[0] === 'store' && typeof op[2] === 'number' && given.has(op[2]);
    if (typeof op.key === 'number') return given.has(op.key);
    if (op.key === undefined || !REGISTERS.test(op.key) || isConstant(op.args[0])) return false;
    return (
      (op.args.length > 1 || op.tail !== undefined || op.key === 'route') &&
      (given.has(op.args[0] as Slot) || op.args.slice(1).some((arg) => given.has(arg)))
    );
  });
}

/** Whether the body of a loop ties the parts of one element to each other, as a table of routes does. */
export function tiesParts(unit: Unit): boolean {
  if (unit.size > 2 * SMALL) return false;
  const parts = derived(unit, unit.params, true);
  return registers(unit, parts) || returnsPair(unit, parts);
}

/** As `([name, handler]) => [name, wrap(handler)]` does. */
function returnsPair(unit: Unit, given: ReadonlySet<Slot>): boolean {
  return unit.ops.some(
    (op) =>
      !isCall(op) &&
      op[0] === 'store' &&
      op[2] === '0' &&
      given.has(op[3]) &&
      derived(unit, [op[1]], false).has(RETURNED),
  );
}

/** Whether a callback within it calls one of these, as in `(work) => db.transaction((client) => work(client))`. */
function callsWithin(outer: Builder, slots: ReadonlySet<Slot>): boolean {
  return outer.file.builders.slice(outer.index + 1).some((inner) =>
    inner.unit.captures.some(([own, hops, slot]) => {
      let owner: Builder | undefined = inner;
      for (let hop = 0; hop < hops; hop++) owner = owner?.parent;
      return (
        owner === outer &&
        slots.has(slot) &&
        inner.unit.ops.some((op) => isCall(op) && op.key === undefined && op.callee === own)
      );
    }),
  );
}

export function chooseCloning(builder: Builder, isAsync: boolean, isCallback: boolean): void {
  const { unit, captured } = builder;
  const { ops, params, size } = unit;
  const routers = ops.flatMap((op) => (isCall(op) && op.flags & CALL.makesRouter ? op.to : []));
  if (routers.length > 0 && size <= FACTORY && !isCallback && derived(unit, routers, false).has(RETURNED)) {
    unit.clones = 'factory';
    return;
  }
  if ((params.length === 0 && !unit.usesArguments) || size > FACTORY) return;
  const whole = derived(unit, [...params, ARGUMENTS], false);
  const parts = derived(unit, [...params, ARGUMENTS], true);

  const made = ops.flatMap((op) => {
    if (isCall(op)) return op.flags & CALL.new ? op.to : [];
    return op[0] === 'function' || op[0] === 'object'
      ? op[1]
      : op[0] === 'do' && op[1] === 'class'
        ? (op[3] as Slot)
        : [];
  });
  const closures = new Set(ops.flatMap((op) => (!isCall(op) && op[0] === 'function' ? op[1] : [])));
  // What a plain call makes of a closure, or of nothing, may be a wrapper or a router.
  const wrapped = ops.flatMap((op) =>
    isCall(op) && op.key === undefined && op.args.every((arg) => closures.has(arg)) ? op.to : [],
  );
  const returnsMade = derived(unit, [...made, ...wrapped], false).has(RETURNED);
  const isFactory =
    returnsMade && [...parts].some((slot) => captured.has(slot)) && (!isAsync || size <= SMALL);
  const callsParameter = ops.some(
    (op) =>
      isCall(op) &&
      (op.key === undefined
        ? parts.has(op.callee)
        : (op.key === 'call' || op.key === 'apply' || op.key === 'bind') && whole.has(op.callee)),
  );
  const passesOn = ops.some((op) => isCall(op) && op.args.some((arg) => whole.has(arg)));
  const isSmallAndGeneric =
    size <= SMALL &&
    (callsParameter ||
      callsWithin(builder, whole) ||
      whole.has(RETURNED) ||
      [...whole].some((slot) => captured.has(slot) && !isAsync && !unit.usesThis));
  if (tiesParts(unit)) unit.clones = 'element';
  else if (isCallback) return;
  else if (isFactory) unit.clones = derived(unit, [...closures], false).has(RETURNED) ? 'factory' : 'maker';
  else if (
    isSmallAndGeneric ||
    (size <= TINY && !unit.usesThis && (parts.has(RETURNED) || returnsMade || (passesOn && !isAsync)))
  )
    unit.clones = 'call';
}
