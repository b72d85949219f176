// A pointcut is the part of a rule in `.otel.yml` that selects the code to trace. It is a boolean expression
// (`Condition`) of `all-of`, `one-of` and `not`, whose leaves are single tests such as `function: charge`.
//
// A pointcut is evaluated in stages: first against a file's path, then against the words in the file's text,
// and finally against each function or call. Each stage replaces the leaves that it can decide with true or
// false, and simplifies the expression.
import type { Condition, Leaf } from '../config/rules.js';

export type { Condition, Leaf };

export const isFileLeaf = ({ kind }: Leaf): boolean =>
  kind === 'file' || kind === 'import-path' || kind === 'version';

/**
 * Replaces each leaf with the result of `decide`, and folds constants. `decide` returns true or false, or the
 * leaf itself to leave it undecided.
 */
function simplify(condition: Condition, decide: (leaf: Leaf) => Condition): Condition {
  if (typeof condition === 'boolean') return condition;
  if ('value' in condition) return decide(condition);
  const parts = condition.parts.map((part) => simplify(part, decide));
  if (condition.kind === 'not') return typeof parts[0] === 'boolean' ? !parts[0] : { kind: 'not', parts };
  // One `true` decides a `one-of`, and one `false` decides an `all-of`. The opposite constant has no effect.
  const decisive = condition.kind === 'one-of';
  if (parts.includes(decisive)) return decisive;
  const undecided = parts.filter((part) => part !== !decisive);
  if (undecided.length > 1) return { kind: condition.kind, parts: undecided };
  return undecided[0] ?? !decisive;
}

export function evaluate(condition: Condition, test: (leaf: Leaf) => boolean): boolean {
  return simplify(condition, test) === true;
}

/**
 * Evaluates the leaves that concern the file, and returns the condition that remains for its functions and
 * calls.
 */
export function narrow(condition: Condition, matchesFile: (leaf: Leaf) => boolean): Condition {
  return simplify(condition, (leaf) => (isFileLeaf(leaf) ? matchesFile(leaf) : leaf));
}

export function getLeaves(condition: Condition): Leaf[] {
  if (typeof condition === 'boolean') return [];
  return 'value' in condition ? [condition] : condition.parts.flatMap(getLeaves);
}

/** Returns the leaves that are not negated, that is, those under an even number of `not`s. */
export function positiveLeaves(condition: Condition, isPositive = true): Leaf[] {
  if (typeof condition === 'boolean') return [];
  if ('value' in condition) return isPositive ? [condition] : [];
  return condition.parts.flatMap((part) => positiveLeaves(part, isPositive !== (condition.kind === 'not')));
}

/**
 * Returns the distinct values of the rules' `directive` leaves. Such a leaf selects a function by the first
 * word of a comment above it: `directive: otel:span` selects a function below `//otel:span`.
 */
export function directiveNames(rules: readonly { readonly pointcut: Condition }[]): string[] {
  const leaves = rules.flatMap(({ pointcut }) => getLeaves(pointcut));
  return [...new Set(leaves.flatMap(({ kind, value }) => (kind === 'directive' ? value : [])))];
}

/**
 * A fast filter that runs before a file is parsed. Returns false if the condition cannot match because the
 * text lacks a required word, such as `charge` for `function: charge`.
 */
export function mayMatchText(condition: Condition, text: { includes(part: string): boolean }): boolean {
  return simplify(condition, (leaf) => (text.includes(getRequiredWord(leaf)) ? leaf : false)) !== false;
}

/**
 * Detects a name that can select code even if the file lacks some of the name's words. Examples are the glob
 * `{get,set}User` and the placeholder `<anonymous>`.
 */
const OPTIONAL_WORDS = /[{[(|<]/;

/** Returns a word that a file must contain for the leaf to match in it, or `''` if there is no such word. */
function getRequiredWord({ kind, value }: Leaf): string {
  if (kind === 'directive') return value;
  // `within` names an enclosing function. An anonymous function gets a name such as `items.map callback`,
  // whose words need not be in the source. `nth` is a position, not a name.
  if (kind === 'within' || kind === 'nth') return '';
  let name = value;
  if (kind === 'passed-to') name = value.split(' ')[0] as string;
  else if (kind === 'function-call' || kind === 'new') name = value.slice(value.lastIndexOf('#') + 1);
  if (OPTIONAL_WORDS.test(name)) return '';
  // A function assigned to `module.exports` gets the name `default`, although the source lacks that word. So
  // the file need not contain `default`, or a part of it such as the `def` of the glob `def*`.
  const words = (name.match(/[\w$]+/g) ?? []).filter((word) => !'default'.includes(word));
  return words.reduce((longest, word) => (word.length > longest.length ? word : longest), '');
}
