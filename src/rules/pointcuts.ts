import type { Condition, Leaf } from '../config/rules.js';

export type { Condition, Leaf };

export const isOnFiles = ({ kind }: Leaf): boolean =>
  kind === 'file' || kind === 'import-path' || kind === 'version';

/** Replaces each leaf that `decide` can judge by its verdict, and simplifies. */
function reduce(condition: Condition, decide: (leaf: Leaf) => Condition): Condition {
  if (typeof condition === 'boolean') return condition;
  if ('value' in condition) return decide(condition);
  const parts = condition.parts.map((part) => reduce(part, decide));
  if (condition.kind === 'not') return typeof parts[0] === 'boolean' ? !parts[0] : { kind: 'not', parts };
  const decisive = condition.kind === 'one-of';
  if (parts.includes(decisive)) return decisive;
  const open = parts.filter((part) => part !== !decisive);
  return open.length > 1 ? { kind: condition.kind, parts: open } : (open[0] ?? !decisive);
}

export function holds(condition: Condition, test: (leaf: Leaf) => boolean): boolean {
  return reduce(condition, test) === true;
}

/** What is left to decide once the file is known. */
export function narrow(condition: Condition, isFile: (leaf: Leaf) => boolean): Condition {
  return reduce(condition, (leaf) => (isOnFiles(leaf) ? isFile(leaf) : leaf));
}

export function leavesOf(condition: Condition): Leaf[] {
  if (typeof condition === 'boolean') return [];
  return 'value' in condition ? [condition] : condition.parts.flatMap(leavesOf);
}

/** The leaves that select something, as opposed to those that a `not` turns into exceptions. */
export function positiveLeaves(condition: Condition, isPositive = true): Leaf[] {
  if (typeof condition === 'boolean') return [];
  if ('value' in condition) return isPositive ? [condition] : [];
  return condition.parts.flatMap((part) => positiveLeaves(part, isPositive !== (condition.kind === 'not')));
}

/** The distinct names of the directives that the rules mention. */
export function directiveNames(rules: readonly { readonly pointcut: Condition }[]): string[] {
  const leaves = rules.flatMap(({ pointcut }) => leavesOf(pointcut));
  return [...new Set(leaves.flatMap(({ kind, value }) => (kind === 'directive' ? value : [])))];
}

/** Whether the condition could hold anywhere in a text, judged by the words that it has. */
export function mayHoldIn(condition: Condition, text: { includes(part: string): boolean }): boolean {
  return reduce(condition, (leaf) => text.includes(telltale(leaf)) && leaf) !== false;
}

/** A text that a file must have for the leaf to match there. It may be empty. */
function telltale({ kind, value }: Leaf): string {
  if (kind === 'directive') return value;
  // A label may have words that the source does not.
  if (kind === 'within' || kind === 'nth') return '';
  const isReference = kind === 'function-call' || kind === 'new';
  const name =
    kind === 'passed-to'
      ? (value.split(' ')[0] as string)
      : value.slice(isReference ? value.lastIndexOf('#') + 1 : 0);
  if (/[{[(|<]/.test(name)) return '';
  // A function or import may get the name `default` without that word being written.
  const words = (name.match(/[\w$]+/g) ?? []).filter((word) => !'default'.includes(word));
  return words.reduce((longest, word) => (word.length > longest.length ? word : longest), '');
}
