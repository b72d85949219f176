// Chooses the points (functions and calls) of a file to trace. Each rule, from `.otel.yml` or a probe, has a
// pointcut: a boolean expression whose leaves are tests such as `function: charge`. A directive is a comment
// such as `//otel:span` above a function.
import type { Node } from '@babel/types';
import { ANONYMOUS, matchesFunction, selectPoints, selectsByContext } from '../facts.js';
import { type Leaf, positiveLeaves } from '../pointcuts.js';
import { type FileRule, IGNORE_DIRECTIVE, type SiteEntry } from '../protocol.js';
import { type CallFacts, getCallName, matchesCall, normaliseImport } from '../targets.js';
import { resolveImport } from './imports.js';
import type { CallPoint, FunctionPoint } from './points.js';
import { type FileScan, getEnclosingLabels } from './scan.js';
import { getPosition, type Position, withoutTypes } from './syntax.js';

/** A function or call that at least one rule has selected. */
export interface Selected<Point> {
  readonly point: Point;
  readonly entry: SiteEntry;
  /** Whether any rule that selected the point needs its `this` and arguments at run time. */
  readonly readsCall: boolean;
}

export interface Selection {
  readonly functions: Selected<FunctionPoint>[];
  readonly calls: Selected<CallPoint>[];
}

const isIgnored = (point: FunctionPoint | undefined): boolean =>
  point?.directives.some(({ name }) => name === IGNORE_DIRECTIVE) ?? false;

/** A function cannot be selected if it has `//otel:ignore`, or a directive with malformed arguments. */
export const isSelectable = (point: FunctionPoint): boolean =>
  !isIgnored(point) && point.directives.every(({ args }) => args);

export const getFunctionPosition = ({ node }: FunctionPoint): Position =>
  getPosition('key' in node ? node.key : node);

/**
 * Describes a call, so that pointcuts can be tested against it. Returns undefined if no rule can select the
 * call, because its callee is not an import or the enclosing function has `//otel:ignore`.
 */
export function getCallFacts(point: CallPoint): CallFacts | undefined {
  const imported = isIgnored(point.within) ? undefined : resolveImport(getCallee(point), point.scope);
  const kind = point.node.type === 'NewExpression' ? 'new' : 'function-call';
  return imported && { kind, imported, within: getEnclosingLabels(point.within) };
}

/** Returns the functions and calls of a file that the rules select. */
export function select({ functions, calls }: FileScan, rules: readonly FileRule[], path: string): Selection {
  function choose<Item extends { point: unknown }>(
    items: readonly Item[],
    test: (item: Item, leaf: Leaf) => boolean,
    needsExplicitMatch: (item: Item) => boolean,
    describe: (item: Item, chosen: readonly FileRule[]) => Omit<SiteEntry, 'rules'>,
  ): Selected<Item['point']>[] {
    const byRule = rules.map(
      ({ pointcut }) => new Set(selectPoints(pointcut, items, test, needsExplicitMatch)),
    );
    return items.flatMap((item) => {
      const chosen = rules.filter((_, index) => byRule[index]?.has(item));
      if (chosen.length === 0) return [];
      const entry = { ...describe(item, chosen), rules: chosen.map(({ id }) => id) };
      return { point: item.point, entry, readsCall: chosen.some((rule) => rule.readsCall) };
    });
  }

  const wantsCalls = rules
    .flatMap(({ pointcut }) => positiveLeaves(pointcut))
    .some(({ kind }) => kind === 'function-call' || kind === 'new');
  const imports = (wantsCalls ? calls : []).flatMap((point) => {
    const facts = getCallFacts(point);
    return facts ? { point, facts, target: normaliseImport(facts.imported, path) } : [];
  });
  return {
    functions: choose(
      functions.filter(isSelectable).map((point) => ({ point })),
      ({ point }, leaf) => matchesFunction(point, leaf),
      ({ point }) => point.name === ANONYMOUS,
      ({ point }, chosen) => {
        const name = getSiteName(point, chosen);
        const args = point.directives.flatMap((directive) => directive.args ?? []);
        return { name, ...getFunctionPosition(point), ...(args.length > 0 ? { args } : {}) };
      },
    ),
    calls: choose(
      imports,
      ({ facts, target }, leaf) => matchesCall(facts, target, leaf),
      () => true,
      ({ point, facts, target }) => ({ name: getCallName(facts, target), ...getPosition(point.node) }),
    ),
  };
}

/**
 * Returns the default span name for a function that the `chosen` rules have selected.
 *
 * A compiler may have renamed the function. If every chosen rule selects by a directive such as
 * `//otel:span`, the name from the original source (`point.original`) is preferred, because that is where the
 * user wrote the directive. Otherwise the name comes from the compiled code, which the rules were tested on.
 *
 * Some pointcut tests, such as `passed-to` and `within`, select a function by the code around it. If a chosen
 * rule has such a test, the result is the function's `label`. A label names an anonymous function after its
 * surroundings, as in `router.post /users`.
 */
function getSiteName(point: FunctionPoint, chosen: readonly FileRule[]): string {
  const isByDirective = chosen.every(({ pointcut }) =>
    positiveLeaves(pointcut).some(({ kind }) => kind === 'directive'),
  );
  const { name, label } = isByDirective ? (point.original ?? point) : point;
  return chosen.some(({ pointcut }) => selectsByContext(pointcut)) ? label : name;
}

/** Returns the callee, without the `(0, …)` that compilers put around an imported function. */
export function getCallee({ node }: CallPoint): Node {
  const callee = node.type === 'TaggedTemplateExpression' ? node.tag : node.callee;
  const bare = withoutTypes(callee);
  return bare.type === 'SequenceExpression' ? (bare.expressions.at(-1) as Node) : callee;
}
