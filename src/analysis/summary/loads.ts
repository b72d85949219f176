// What becomes of the value of each load, which decides how much the solver has to do for it.
import type { Builder } from './builder.js';
import { REGISTERS } from './cloning.js';
import { CALL, FIRST_FREE, type Op, type Slot } from './format.js';

function slotsReadBy(op: Op): unknown[] {
  if ('op' in op) return [op.callee, op.key, op.self, op.tail, ...op.args];
  if (op[0] === 'do') return op.slice(3);
  return op[0] === 'store' ? op.slice(1) : op[0] === 'copy' || op[0] === 'load' ? op.slice(2, 4) : [];
}

/** Of an operation that does nothing but give it. */
function resultOf(op: Op): Slot | undefined {
  if ('op' in op) return undefined;
  return op[0] === 'copy' || op[0] === 'load'
    ? op[1]
    : op[0] === 'do' && op[1] === 'concat'
      ? op[3]
      : undefined;
}

/** Call it when the whole file is done, as any unit may yet read a variable of another. */
export function markLoads({ unit, captured }: Builder): void {
  const backwards = unit.ops.toReversed();
  const called = new Set<unknown>();
  const read = new Set<unknown>([...captured, ...[...unit.captures, ...unit.globals].map(([slot]) => slot)]);
  const isUsed = (op: Op) => (resultOf(op) ?? 0) < FIRST_FREE || read.has(resultOf(op));
  for (let size = -1; size < read.size + called.size; ) {
    size = read.size + called.size;
    for (const op of backwards) {
      if (isUsed(op)) for (const slot of slotsReadBy(op)) read.add(slot);
      if (!('op' in op)) {
        if (op[0] === 'copy' && called.has(op[1])) called.add(op[2]);
      } else if (op.key === undefined || /^(call|apply|bind)$/.test(String(op.key))) called.add(op.callee);
      else if (typeof op.key === 'number' || (op.key !== 'set' && REGISTERS.test(op.key)))
        called.add(op.args.at(-1));
    }
  }
  for (const op of backwards)
    if (!('op' in op) && op[0] === 'load')
      op[4] |= called.has(op[1]) ? CALL.called : isUsed(op) ? 0 : CALL.unused;
}
