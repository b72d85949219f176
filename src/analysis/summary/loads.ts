// The points-to analysis represents code as simple statements called constraints (see `format.ts`). A
// property read becomes a `load` constraint. This module sets two flags on loads, which let the analysis do
// less work:
// - `unused` means that nothing reads the result. The analysis can skip the load, unless it may run a getter.
// - `called` means that the result may be called. Without this flag, the analysis leaves inherited methods
//   out of the possible results of `object[unknownKey]`.
//
// A "unit" is one function, one loop body or the top level of a file. A "slot" is the index of a variable or
// temporary within its unit.
import type { UnitBuilder } from './builder.js';
import { INVOCATION_METHOD, REGISTRATION_METHOD } from './cloning.js';
import { CALL, type Constraint, isCallConstraint, RESERVED_SLOTS, type Slot } from './format.js';

/**
 * Returns the slots that a constraint reads. The list may also contain property names. These are harmless in
 * a set of slots, because a name is a string and a slot is a number.
 */
function getInputs(constraint: Constraint): unknown[] {
  if (isCallConstraint(constraint)) {
    return [constraint.callee, constraint.key, constraint.self, constraint.tail, ...constraint.args];
  }
  switch (constraint[0]) {
    case 'do':
      return constraint.slice(3);
    case 'store':
      return constraint.slice(1);
    case 'copy':
    case 'load':
      return constraint.slice(2, 4);
    default:
      return [];
  }
}

/**
 * If the constraint is a copy, a load or a concatenation, returns the slot that receives its result. Such a
 * constraint is dead code if nothing reads that slot.
 */
function getPureResult(constraint: Constraint): Slot | undefined {
  if (isCallConstraint(constraint)) return undefined;
  if (constraint[0] === 'copy' || constraint[0] === 'load') return constraint[1];
  return constraint[0] === 'do' && constraint[1] === 'concat' ? constraint[3] : undefined;
}

/**
 * Returns the slot whose value may be called because of this constraint. That slot is `f` in these examples:
 * - `f()` and `f.call()`
 * - `emitter.on('event', f)`
 * - `g = f`, if `g` is in `calledSlots`
 */
function getCalledSlot(constraint: Constraint, calledSlots: ReadonlySet<unknown>): Slot | undefined {
  if (!isCallConstraint(constraint)) {
    return constraint[0] === 'copy' && calledSlots.has(constraint[1]) ? constraint[2] : undefined;
  }
  const { key, callee, args } = constraint;
  if (key === undefined || INVOCATION_METHOD.test(String(key))) return callee;
  const mayRegisterHandler = typeof key === 'number' || (key !== 'set' && REGISTRATION_METHOD.test(key));
  return mayRegisterHandler ? args.at(-1) : undefined;
}

/**
 * Flags the loads of one unit. Must run after the whole file has been visited, because only then is it known
 * which variables nested functions read.
 */
export function markLoads({ unit, captured }: UnitBuilder): void {
  const reversed = unit.constraints.toReversed();
  const calledSlots = new Set<unknown>();
  // A slot is live if something reads it. Other units may read the following slots, so they always count as
  // live:
  // - this unit's variables that nested units use (`captured`)
  // - the variables of enclosing units (`unit.captures`), and globals
  // - the slots below `RESERVED_SLOTS`, which hold special values such as what a generator yields
  const aliases = [...unit.captures, ...unit.globals].map(([slot]) => slot);
  const liveSlots = new Set<unknown>([...captured, ...aliases]);
  const isLive = (constraint: Constraint) => {
    const result = getPureResult(constraint);
    return result === undefined || result < RESERVED_SLOTS || liveSlots.has(result);
  };

  // Propagate backwards until neither set grows.
  let previousSize: number;
  do {
    previousSize = liveSlots.size + calledSlots.size;
    for (const constraint of reversed) {
      if (isLive(constraint)) {
        for (const input of getInputs(constraint)) liveSlots.add(input);
      }
      const called = getCalledSlot(constraint, calledSlots);
      if (called !== undefined) calledSlots.add(called);
    }
  } while (liveSlots.size + calledSlots.size > previousSize);

  for (const constraint of reversed) {
    if (isCallConstraint(constraint) || constraint[0] !== 'load') continue;
    if (calledSlots.has(constraint[1])) constraint[4] |= CALL.called;
    else if (!isLive(constraint)) constraint[4] |= CALL.unused;
  }
}
