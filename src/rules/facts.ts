// What a pointcut can ask about a place in a file, as plain data, and the answers. The rewriter and the analysis share it.
import picomatch from 'picomatch';
import { type Condition, holds, type Leaf, positiveLeaves } from './pointcuts.js';

export const ANONYMOUS = '<anonymous>';

export interface Naming {
  /** What spans call it: `charge` or `Billing.charge`. */
  readonly name: string;
  /** The names that it goes by, without the owner. A named expression that is assigned has two. */
  readonly ownNames: readonly string[];
  readonly owner?: string | undefined;
}

/** A call that a function is passed to: `router.post` and `/users`. */
export interface Handover {
  readonly callee: string;
  readonly text?: string | undefined;
}

export interface FunctionFacts extends Naming {
  /** Its name, or for want of a telling one, what its place suggests: `router.post /users`. */
  readonly label: string;
  /** The innermost first. */
  readonly passedTo: readonly Handover[];
  /** What the result of the outermost of those is called. */
  readonly assignedTo?: Naming | undefined;
  /** The labels of the functions around it, the innermost first. */
  readonly within: readonly string[];
  readonly directives: readonly { readonly name: string }[];
}

const matchers = new Map<string, (name: string) => boolean>();

export function matches(glob: string, name: string): boolean {
  if (glob === name) return true;
  if (/^[\w.]*$/.test(glob)) return false;
  const matcher = matchers.get(glob) ?? picomatch(glob, { bash: true, dot: true, nonegate: true });
  matchers.set(glob, matcher);
  return matcher(name);
}

/** For texts such as routes, which are full of what a glob would obey. Only `*` is special, and `\*` is a star. */
function fits(pattern: string, text: string): boolean {
  if (!pattern.includes('*')) return pattern === text;
  const [first = '', ...others] = pattern.split(/(?<!\\)\*/).map((part) => part.replaceAll('\\*', '*'));
  const last = others.pop();
  if (last === undefined) return first === text;
  let at = text.startsWith(first) ? first.length : -1;
  for (const part of others)
    at = at !== -1 && text.includes(part, at) ? text.indexOf(part, at) + part.length : -1;
  return at !== -1 && at <= text.length - last.length && text.endsWith(last);
}

const fitsEnd = (pattern: string, text: string): boolean =>
  pattern === text ||
  text.endsWith(`.${pattern}`) ||
  (pattern.includes('*') && (fits(pattern, text) || fits(`*.${pattern}`, text)));

function isNamed({ name, ownNames, owner }: Naming, value: string): boolean {
  if (!value.includes('.')) return value === name || ownNames.some((own) => matches(value, own));
  return ownNames.some(
    (own) => (owner !== undefined && matches(value, `${owner}.${own}`)) || matches(value, own),
  );
}

export const isWithin = (labels: readonly string[], { kind, value }: Leaf): boolean =>
  kind === 'within' && labels.some((label) => fitsEnd(value, label));

export function isFunction(facts: FunctionFacts, leaf: Leaf): boolean {
  const { kind, value } = leaf;
  if (kind === 'function') return isNamed(facts, value);
  if (kind === 'directive') return facts.directives.some(({ name }) => name === value);
  if (kind === 'assigned-to') return facts.assignedTo !== undefined && isNamed(facts.assignedTo, value);
  if (kind !== 'passed-to') return isWithin(facts.within, leaf);
  const space = value.indexOf(' ');
  return facts.passedTo.some(({ callee, text }) =>
    space === -1
      ? fitsEnd(value, callee)
      : text !== undefined && fits(value.slice(space + 1), text) && fitsEnd(value.slice(0, space), callee),
  );
}

/** These only narrow what another pointcut has asked for. */
const isNarrowing = ({ kind }: Leaf): boolean => kind === 'within' || kind === 'nth';

/**
 * The points of one file that a pointcut selects. A call, or a function without a name, must be asked for: a pointcut on
 * files alone does not select it.
 */
export function selectAmong<Point>(
  pointcut: Condition,
  points: readonly Point[],
  test: (point: Point, leaf: Leaf) => boolean,
  mustBeAsked: (point: Point) => boolean,
): Point[] {
  const positive = positiveLeaves(pointcut);
  const asking = positive.filter((leaf) => !isNarrowing(leaf));
  const holdsAt = (point: Point, isNth: (leaf: Leaf) => boolean) =>
    holds(pointcut, (leaf) => (leaf.kind === 'nth' ? isNth(leaf) : test(point, leaf)));
  return points
    .filter((point) => !mustBeAsked(point) || asking.some((leaf) => test(point, leaf)))
    .filter((point) => holdsAt(point, (leaf) => positive.includes(leaf)))
    .filter((point, index) => holdsAt(point, ({ value }) => Number(value) === index + 1));
}

/** Whether a pointcut goes by a function's place, and so its span by the label. */
export const goesByPlace = (pointcut: Condition): boolean =>
  positiveLeaves(pointcut).some(
    (leaf) => isNarrowing(leaf) || leaf.kind === 'passed-to' || leaf.kind === 'assigned-to',
  );
