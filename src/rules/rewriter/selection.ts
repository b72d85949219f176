import type { Node } from '@babel/types';
import { ANONYMOUS, goesByPlace, isFunction, selectAmong } from '../facts.js';
import { type Leaf, positiveLeaves } from '../pointcuts.js';
import { type FileRule, IGNORE, type SiteEntry } from '../protocol.js';
import { type CallFacts, isCall, nameOfCall, normalise } from '../targets.js';
import { importedAs } from './imports.js';
import type { CallPoint, FunctionPoint } from './points.js';
import { labelsAround, type Survey } from './survey.js';
import { type Position, positionOf, withoutTypes } from './syntax.js';

/** A place that rules have selected. */
export interface Selected<Point> {
  readonly point: Point;
  readonly entry: SiteEntry;
  /** Whether any of its advice looks at the receiver or the arguments. */
  readonly readsCall: boolean;
}

export interface Selection {
  readonly functions: Selected<FunctionPoint>[];
  readonly calls: Selected<CallPoint>[];
}

const isExempt = (point: FunctionPoint | undefined): boolean =>
  point?.directives.some(({ name }) => name === IGNORE) ?? false;

export const isSelectable = (point: FunctionPoint): boolean =>
  !isExempt(point) && point.directives.every(({ args }) => args);

export const positionOfFunction = ({ node }: FunctionPoint): Position =>
  positionOf('key' in node ? node.key : node);

/** Nothing for a call that no rule can select. */
export function factsOfCall(point: CallPoint): CallFacts | undefined {
  const imported = isExempt(point.within) ? undefined : importedAs(calleeOf(point), point.scope);
  const kind = point.node.type === 'NewExpression' ? 'new' : 'function-call';
  return imported && { kind, imported, within: labelsAround(point.within) };
}

export function select({ functions, calls }: Survey, rules: readonly FileRule[], path: string): Selection {
  function choose<Item extends { point: unknown }>(
    items: readonly Item[],
    test: (item: Item, leaf: Leaf) => boolean,
    mustBeAsked: (item: Item) => boolean,
    describe: (item: Item, chosen: readonly FileRule[]) => Omit<SiteEntry, 'rules'>,
  ): Selected<Item['point']>[] {
    const byRule = rules.map(({ pointcut }) => new Set(selectAmong(pointcut, items, test, mustBeAsked)));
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
    const facts = factsOfCall(point);
    return facts ? { point, facts, target: normalise(facts.imported, path) } : [];
  });
  return {
    functions: choose(
      functions.filter(isSelectable).map((point) => ({ point })),
      ({ point }, leaf) => isFunction(point, leaf),
      ({ point }) => point.name === ANONYMOUS,
      ({ point }, chosen) => {
        const name = siteNameOf(point, chosen);
        const args = point.directives.flatMap((directive) => directive.args ?? []);
        return { name, ...positionOfFunction(point), ...(args.length > 0 ? { args } : {}) };
      },
    ),
    calls: choose(
      imports,
      ({ facts, target }, leaf) => isCall(facts, target, leaf),
      () => true,
      ({ point, facts, target }) => ({ name: nameOfCall(facts, target), ...positionOf(point.node) }),
    ),
  };
}

/** A directive goes by the name that stands below it in the source. Other pointcuts go by the compiled name, which they match. */
function siteNameOf(point: FunctionPoint, chosen: readonly FileRule[]): string {
  const isByDirective = chosen.every(({ pointcut }) =>
    positiveLeaves(pointcut).some(({ kind }) => kind === 'directive'),
  );
  const { name, label } = (isByDirective && point.original) || point;
  return chosen.some(({ pointcut }) => goesByPlace(pointcut)) ? label : name;
}

/** What is called. Compilers write `(0, module.name)()` for a call of an imported name. */
export function calleeOf({ node }: CallPoint): Node {
  const callee = node.type === 'TaggedTemplateExpression' ? node.tag : node.callee;
  const bare = withoutTypes(callee);
  return bare.type === 'SequenceExpression' ? (bare.expressions.at(-1) as Node) : callee;
}
