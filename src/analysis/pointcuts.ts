// A pointcut that selects one place and no other, tried with the very tests that rules go by.
import { posix } from 'node:path';
import type { Condition, Leaf } from '../config/rules.js';
import type { Pointcut } from '../probe/rules.js';
import { ANONYMOUS, isFunction, selectAmong } from '../rules/facts.js';
import { isCall, normalise } from '../rules/targets.js';
import type { CallSummary, FunctionSummary, Summary } from './summary/format.js';

type Leaves = Partial<Record<Leaf['kind'], string | number>>;

export const literalGlob = (text: string): string => text.replace(/[\\*?[\]{}()!+@|]/g, '\\$&');
const literalText = (text: string): string => text.replaceAll('*', '\\*');
/** A longer one may be a whole statement, and would not last. */
const isFitForARule = (text: string): boolean =>
  text !== '' && text.length <= 120 && !/[\p{Cc}\\]|:\/\//u.test(text);

const conditionOf = (leaves: Leaves): Condition => ({
  kind: 'all-of',
  parts: Object.entries(leaves).map(([kind, value]) => ({
    kind: kind as Leaf['kind'],
    value: String(value),
  })),
});

/** The first way that selects the point alone, or else the one that selects fewest, with the point's place among them. */
function narrowest<Point>(
  point: Point,
  ways: readonly Leaves[],
  select: (leaves: Leaves) => Point[],
): Leaves | undefined {
  let best: { leaves: Leaves; selected: Point[] } | undefined;
  for (const leaves of ways) {
    const selected = select(leaves);
    if (!selected.includes(point)) continue;
    if (selected.length === 1) return leaves;
    if (!best || selected.length < best.selected.length) best = { leaves, selected };
  }
  return best && { ...best.leaves, nth: best.selected.indexOf(point) + 1 };
}

function withAndWithout(ways: readonly Leaves[], within: readonly string[]): Leaves[] {
  const around = within.filter((label) => !label.endsWith(ANONYMOUS) && isFitForARule(label)).slice(0, 2);
  return [
    ...ways,
    ...around.flatMap((label) => ways.map((leaves) => ({ ...leaves, within: literalText(label) }))),
  ];
}

/** The pointcuts of one file, but for `file`. */
export class FilePointcuts {
  readonly #summary: Summary;
  readonly #path: string;
  readonly #isCompiled: boolean;
  /** Most of a large file is ruled out by the first key, once for all. */
  readonly #byLeaf = new Map<string, FunctionSummary[]>();

  /** `path` is from the folder of the configuration. */
  constructor(summary: Summary, path: string, isCompiled: boolean) {
    this.#isCompiled = isCompiled;
    this.#summary = summary;
    this.#path = path;
  }

  /** Nothing for a function that no rule can select. */
  ofFunction(facts: FunctionSummary): Pointcut | undefined {
    const { name, label, passedTo, assignedTo, within } = facts;
    const named = { function: name === ANONYMOUS ? name : literalGlob(name) };
    // A compiler may move a class's field into the constructor, where it has no owner.
    const bare =
      this.#isCompiled && facts.isField ? [{ function: literalGlob(facts.ownNames[0] ?? name) }] : [];
    const passed = passedTo
      .toReversed()
      .map(({ callee, text }) =>
        text !== undefined && isFitForARule(text) ? `${callee} ${literalText(text)}` : callee,
      );
    const calls = passed
      .toSorted((a, b) => Number(b.includes(' ')) - Number(a.includes(' ')))
      .map((call) => ({ 'passed-to': call }));
    const assigned = assignedTo ? [{ 'assigned-to': literalGlob(assignedTo.name) }] : [];
    const placed: Leaves[] = label === assignedTo?.name ? [...assigned, ...calls] : [...calls, ...assigned];
    const withName = placed.map((leaves) => ({ ...leaves, ...named }));
    const ways =
      label === name
        ? [...bare, named, ...withName]
        : name === ANONYMOUS
          ? [...placed, ...withName]
          : withName;
    // A span gets its label only from a pointcut that goes by its place.
    const inner = withAndWithout([named], within).slice(1);
    const all = ways.length > 0 ? withAndWithout(ways, within) : inner.length > 0 ? inner : [named];
    return narrowest(facts, all, (leaves) => this.#select(leaves)) as Pointcut | undefined;
  }

  ofCall(facts: CallSummary): Pointcut | undefined {
    const { kind, imported, within } = facts;
    const importer = posix.join('/app', this.#path);
    const target = normalise(imported, importer);
    const isLocal = /^\.\.?(\/|$)/.test(imported.module);
    const local = posix.join(posix.dirname(this.#path), imported.module).replace(/^(?!\.\.\/)/, './');
    const reference = `${isLocal ? local : target.module.startsWith('node:') ? target.module : imported.module}#${literalGlob(target.name)}`;
    const isSame = (other: CallSummary) =>
      other.kind === kind && JSON.stringify(normalise(other.imported, importer)) === JSON.stringify(target);
    const alike = this.#summary.calls.filter(isSame);
    const select = (leaves: Leaves) =>
      selectAmong(
        conditionOf(leaves),
        alike,
        (each, leaf) => leaf.kind === kind || isCall(each, target, leaf),
        () => true,
      );
    return narrowest(facts, withAndWithout([{ [kind]: reference }], within), select) as Pointcut | undefined;
  }

  #select(leaves: Leaves): FunctionSummary[] {
    const [[kind, value]] = Object.entries(leaves) as [[Leaf['kind'], string]];
    const key = `${kind} ${value}`;
    const candidates =
      this.#byLeaf.get(key) ??
      this.#summary.functions.filter((each) => !each.isExempt && isFunction(each, { kind, value }));
    this.#byLeaf.set(key, candidates);
    return selectAmong(conditionOf(leaves), candidates, isFunction, () => false);
  }
}
