// Decides which functions a pointcut selects. A pointcut is the part of a rule in `.otel.yml` that says what
// to trace. It is a boolean expression, and each of its leaves is a single test such as `function: charge`.
//
// Leaves test `FunctionFacts`, which are plain data without syntax nodes. That lets the source rewriter share
// this code with the call-graph analysis (`src/analysis`), which reads the facts from a JSON cache.
import picomatch from 'picomatch';
import { type Condition, evaluate, type Leaf, positiveLeaves } from './pointcuts.js';

export const ANONYMOUS = '<anonymous>';

export interface FunctionName {
  /** The name that spans use: `charge` or `Billing.charge`. */
  readonly name: string;
  /** The function's names without the owner. `const a = function b() {}` has two. */
  readonly ownNames: readonly string[];
  /** The name of the class or object that has the function as a member. */
  readonly owner?: string | undefined;
}

/** A call to which a function is passed as an argument, such as `router.post('/users', handler)`. */
export interface CallbackArgument {
  /** The callee as a dotted name: `router.post`. */
  readonly callee: string;
  /** The route or other string that identifies the call, usually its first argument: `/users`. */
  readonly text?: string | undefined;
}

export interface FunctionFacts extends FunctionName {
  /**
   * A descriptive name, which is usually the same as `name`. The label of an anonymous function names the
   * call that the function is passed to, as in `router.post /users`. A named function in a route's options
   * gets the route as a prefix, as in `app.get /users handler`.
   */
  readonly label: string;
  /** The calls to which the function is passed, innermost first. For `use(wrap(fn))`: `wrap`, then `use`. */
  readonly passedTo: readonly CallbackArgument[];
  /** The name to which the wrapped function is assigned: `create` in `const create = wrap(fn)`. */
  readonly assignedTo?: FunctionName | undefined;
  /** The labels of the enclosing functions, innermost first. */
  readonly within: readonly string[];
  /** The comments such as `//otel:span` above the function. */
  readonly directives: readonly { readonly name: string }[];
}

const matchers = new Map<string, (name: string) => boolean>();
const LITERAL_NAME = /^[\w.]*$/;
const UNESCAPED_STAR = /(?<!\\)\*/;

export function matchesGlob(glob: string, name: string): boolean {
  if (glob === name) return true;
  if (LITERAL_NAME.test(glob)) return false;
  const matcher = matchers.get(glob) ?? picomatch(glob, { bash: true, dot: true, nonegate: true });
  matchers.set(glob, matcher);
  return matcher(name);
}

/**
 * Matches text such as a route, in which glob characters like `?`, `{` and `(` are common. Only `*` is a
 * wildcard, and `\*` matches a literal star.
 */
function matchesWildcards(pattern: string, text: string): boolean {
  if (!pattern.includes('*')) return pattern === text;
  const [first = '', ...middle] = pattern.split(UNESCAPED_STAR).map((part) => part.replaceAll('\\*', '*'));
  const last = middle.pop();
  if (last === undefined) return first === text;
  if (!text.startsWith(first)) return false;
  let offset = first.length;
  for (const part of middle) {
    const index = text.indexOf(part, offset);
    if (index === -1) return false;
    offset = index + part.length;
  }
  return offset <= text.length - last.length && text.endsWith(last);
}

/** Matches a dotted name or its last segments, so `post` and `router.post` both match `this.router.post`. */
const matchesSuffix = (pattern: string, text: string): boolean =>
  pattern === text ||
  text.endsWith(`.${pattern}`) ||
  (pattern.includes('*') && (matchesWildcards(pattern, text) || matchesWildcards(`*.${pattern}`, text)));

function matchesName({ name, ownNames, owner }: FunctionName, value: string): boolean {
  if (!value.includes('.')) return value === name || ownNames.some((own) => matchesGlob(value, own));
  return ownNames.some(
    (own) => (owner !== undefined && matchesGlob(value, `${owner}.${own}`)) || matchesGlob(value, own),
  );
}

export const matchesWithin = (labels: readonly string[], { kind, value }: Leaf): boolean =>
  kind === 'within' && labels.some((label) => matchesSuffix(value, label));

/** Whether a function satisfies one leaf of a pointcut. */
export function matchesFunction(facts: FunctionFacts, leaf: Leaf): boolean {
  const { kind, value } = leaf;
  if (kind === 'function') return matchesName(facts, value);
  if (kind === 'directive') return facts.directives.some(({ name }) => name === value);
  if (kind === 'assigned-to') return facts.assignedTo !== undefined && matchesName(facts.assignedTo, value);
  if (kind !== 'passed-to') return matchesWithin(facts.within, leaf);
  // A `passed-to` value is a callee, optionally followed by the call's string: `router.post /users`.
  const space = value.indexOf(' ');
  if (space === -1) return facts.passedTo.some(({ callee }) => matchesSuffix(value, callee));
  const calleePattern = value.slice(0, space);
  const textPattern = value.slice(space + 1);
  return facts.passedTo.some(
    ({ callee, text }) =>
      text !== undefined && matchesWildcards(textPattern, text) && matchesSuffix(calleePattern, callee),
  );
}

/** `within` and `nth` only filter what the rest of the pointcut selects. */
const isNarrowing = ({ kind }: Leaf): boolean => kind === 'within' || kind === 'nth';

/**
 * Returns the points (functions or calls) of one file that a pointcut selects.
 *
 * @param pointcut Must have no leaves that test the file. The caller evaluates those beforehand.
 * @param test Evaluates one leaf for one point.
 * @param needsExplicitMatch If this returns true for a point, the point must also match a leaf such as
 * `passed-to: router.post`. Negated leaves, `within` and `nth` do not count. This keeps a pointcut that only
 * names a file from selecting every call and anonymous function in that file.
 */
export function selectPoints<Point>(
  pointcut: Condition,
  points: readonly Point[],
  test: (point: Point, leaf: Leaf) => boolean,
  needsExplicitMatch: (point: Point) => boolean,
): Point[] {
  const positive = positiveLeaves(pointcut);
  const selecting = positive.filter((leaf) => !isNarrowing(leaf));
  const matchesPoint = (point: Point, testNth: (leaf: Leaf) => boolean) =>
    evaluate(pointcut, (leaf) => (leaf.kind === 'nth' ? testNth(leaf) : test(point, leaf)));
  const eligible = points.filter(
    (point) => !needsExplicitMatch(point) || selecting.some((leaf) => test(point, leaf)),
  );
  // `nth: 2` means the second of the points that match the rest of the pointcut. The first pass finds those
  // points by keeping `nth` from rejecting any: an `nth` leaf counts as true, or as false if it is negated.
  // The second pass compares each `nth` leaf with the point's position in that list.
  const matchesWithoutNth = eligible.filter((point) =>
    matchesPoint(point, (leaf) => positive.includes(leaf)),
  );
  return matchesWithoutNth.filter((point, index) =>
    matchesPoint(point, ({ value }) => Number(value) === index + 1),
  );
}

/**
 * Whether a pointcut has a `within`, `nth`, `passed-to` or `assigned-to` leaf that is not negated. The spans
 * of the functions that such a pointcut selects are named after `label` instead of `name`.
 */
export const selectsByContext = (pointcut: Condition): boolean =>
  positiveLeaves(pointcut).some(
    (leaf) => isNarrowing(leaf) || leaf.kind === 'passed-to' || leaf.kind === 'assigned-to',
  );
