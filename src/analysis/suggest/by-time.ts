// The functions in which a run has spent time that no span explains.
import type { TimedNode, TimedSite, Timings } from '../../agent/timing/format.js';
import type { GraphFunction } from '../graph.js';
import { remember } from '../solver/agenda.js';
import { type Candidate, isInline, isWrapper, type Traits } from './traits.js';

/** Less is noise: of a route's time, and for each request. */
const [LEAST_SHARE, LEAST_MS] = [0.05, 2];
/** More spans than this in a request would cost more than they tell. */
const MOST_CALLS = 25;
/** A span around a function that has this much of its time says all there is. */
const SAME_TIME = 0.8;
const LEAST_REPEATS = 5;

/** A function, or a span of another kind. */
interface Node extends Omit<TimedNode, 'key' | 'children'> {
  readonly function: GraphFunction | undefined;
  readonly kind: 'function' | 'span' | 'step' | 'call';
  readonly library: string | undefined;
  readonly children: readonly Node[];
}

export interface Run {
  readonly timings: readonly Timings[];
  functionAt(site: TimedSite): GraphFunction | undefined;
}

interface Route {
  requests: number;
  total: number;
  readonly tops: Node[];
}

function* walk(nodes: readonly Node[]): Generator<Node> {
  const pending = [...nodes];
  for (let node = pending.pop(); node; node = pending.pop()) {
    yield node;
    for (const child of node.children) pending.push(child);
  }
}

function gather({ timings, functionAt }: Run): {
  routes: Map<string, Route>;
  skipped: Map<GraphFunction, number>;
} {
  const [routes, skipped] = [new Map<string, Route>(), new Map<GraphFunction, number>()];
  for (const { sites, routes: own } of timings) {
    const functions = sites.map(functionAt);
    for (const [at, fn] of functions.entries())
      if (fn) skipped.set(fn, (skipped.get(fn) ?? 0) + (sites[at]?.skipped ?? 0));
    const convert = ({ key, children, ...times }: TimedNode): Node => {
      const [kind, library] = typeof key === 'number' ? ['function'] : key.split(/ (.*)/);
      return {
        ...times,
        kind: kind as Node['kind'],
        library,
        function: functions[key as number],
        children: children.map(convert),
      };
    };
    for (const [name, { calls, total, children }] of own) {
      const route = remember(routes, name, (): Route => ({ requests: 0, total: 0, tops: [] }));
      route.requests += calls;
      route.total += total;
      route.tops.push(...children.map(convert));
    }
  }
  return { routes, skipped };
}

/** Such as `sleep`: its caller is what the time means. */
function isTrivial({ facts, name }: GraphFunction, { libraries, callers, nodes }: Traits): boolean {
  if (libraries.size > 0 || (facts?.statements ?? 0) > 2) return false;
  const onlyWaits = nodes.some(({ callees }) =>
    [...callees.keys()].some((callee) => callee.function.name === 'Promise callback'),
  );
  return (
    /(^|\.)_?(sleep|delay|wait|pause|timeout)(Ms|For)?$/i.test(name) ||
    (onlyWaits && facts?.statements === 1 && callers.size > 1)
  );
}

/** Gives each moment to the innermost of these functions that was running, unless a span of the app's says as much. */
function shareOut(
  tops: readonly Node[],
  among: ReadonlySet<GraphFunction>,
  isTraced: (fn: GraphFunction) => boolean,
): Map<GraphFunction, { ms: number; depth: number }> {
  const shares = new Map<GraphFunction, { ms: number; depth: number }>();
  function visit(node: Node, above: GraphFunction | undefined, span: Node | undefined, depth: number): void {
    if (node.kind === 'call') return;
    const isSpan = node.kind === 'span' || (node.function !== undefined && isTraced(node.function));
    const isCovered = span !== undefined && node.total >= SAME_TIME * span.total;
    const owner = isSpan
      ? undefined
      : node.function && among.has(node.function) && !isCovered
        ? node.function
        : above;
    if (owner) {
      const share = remember(shares, owner, () => ({ ms: 0, depth }));
      share.ms += node.self;
    }
    for (const child of node.children) visit(child, owner, isSpan ? node : span, depth + 1);
  }
  for (const top of tops) visit(top, undefined, undefined, 0);
  return shares;
}

const ms = (value: number): string => Math.round(value).toLocaleString('en');

export function chooseByTime(
  run: Run,
  all: ReadonlyMap<GraphFunction, Traits>,
  can: { isSelectable(fn: GraphFunction): boolean; isTraced(fn: GraphFunction): boolean },
): { candidates: Candidate[]; ran: Set<GraphFunction> } {
  const { routes, skipped } = gather(run);
  const hasEntries = [...all.values()].some(({ isHandler }) => isHandler);
  const found = new Map<
    GraphFunction,
    { total: number; best: number; reason: string; routes: Set<string> }
  >();
  const ran = new Set<GraphFunction>();

  for (const [name, { requests, total, tops }] of routes) {
    const calls = new Map<GraphFunction, number>();
    for (const { function: fn, calls: count } of walk(tops))
      if (fn) calls.set(fn, (calls.get(fn) ?? 0) + count);
    if (name) for (const fn of calls.keys()) ran.add(fn);
    const among = new Set(
      [...calls].flatMap(([fn, count]) => {
        const traits = all.get(fn);
        const isHot = count > MOST_CALLS * requests || (skipped.get(fn) ?? 0) > 100 * count;
        // Outside requests, as in a unit test, only what some route would run counts.
        const isOfUse = traits && (name !== '' || !hasEntries || traits.routes.size > 0);
        return isOfUse &&
          !isHot &&
          !isInline(fn, traits) &&
          !isWrapper(traits) &&
          !isTrivial(fn, traits) &&
          can.isSelectable(fn)
          ? fn
          : [];
      }),
    );
    const fit = new Set(among);
    const note = (fn: GraphFunction, weight: number, reason: string) => {
      const each = remember(found, fn, () => ({
        total: 0,
        best: -1,
        reason,
        routes: new Set(all.get(fn)?.routes),
      }));
      each.total += weight;
      if (weight > each.best) Object.assign(each, { best: weight, reason });
      if (name && each.routes.size === 0) each.routes.add(name);
    };

    // Small shares go up to the caller, the innermost first, where together they may be worth a span.
    const least = name
      ? Math.max(LEAST_SHARE * total, LEAST_MS * requests)
      : Math.max((LEAST_SHARE * total) / 5, 5 * LEAST_MS);
    let shares = shareOut(tops, among, can.isTraced);
    for (
      let small = [...shares].filter(([, share]) => share.ms < least);
      small.length > 0;
      small = [...shares].filter(([, share]) => share.ms < least)
    ) {
      const deepest = Math.max(...small.map(([, { depth }]) => depth));
      for (const [fn, { depth }] of small) if (depth === deepest) among.delete(fn);
      shares = shareOut(tops, among, can.isTraced);
    }
    const where = name ? `in ${name}` : 'outside any request';
    const over = name && requests > 1 ? `, over ${ms(requests)} requests` : '';
    for (const [fn, share] of shares)
      note(
        fn,
        share.ms,
        `${ms(Math.min(share.ms, total))} of ${ms(total)} ms ${where} that no span explains${over}`,
      );

    for (const node of name ? walk(tops) : []) {
      const [library, count] = node.function && fit.has(node.function) ? mostRepeated(node) : [];
      if (node.function && count !== undefined && count >= LEAST_REPEATS * node.calls)
        note(
          node.function,
          0,
          `${ms(count / node.calls)} calls of ${library} each time ${where}, which may be an N+1`,
        );
    }
  }
  const ranked = [...found].sort(([a, one], [b, other]) => other.total - one.total || a.id - b.id);
  return {
    candidates: ranked.map(([fn, { reason, routes: own }]) => ({ function: fn, reason, routes: own })),
    ran,
  };
}

/** The calls of one library that a function makes through what it repeats. */
function mostRepeated({ children, calls }: Node): [library: string, count: number] | [] {
  const counts = new Map<string, number>();
  for (const { library, calls: count } of walk(
    children.filter((child) => child.calls >= LEAST_REPEATS * calls),
  ))
    if (library) counts.set(library, (counts.get(library) ?? 0) + count);
  return [...counts].sort(([, a], [, b]) => b - a)[0] ?? [];
}
