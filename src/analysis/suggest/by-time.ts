// Chooses the functions that `probewright suggest` proposes to trace, from the timings of one run of the app.
// Functions are ranked by how much of their time no existing span accounts for.
import type { TimedNode, TimedSite, Timings } from '../../agent/timing/format.js';
import { getOrCreate } from '../get-or-create.js';
import type { GraphFunction } from '../graph.js';
import { type Candidate, isInline, isWrapper, type Traits } from './traits.js';

/** The smallest fraction of a route's time that justifies a span. Less is noise. */
const MIN_SHARE = 0.05;
/** The fewest milliseconds per request that justify a span. */
const MIN_MS_PER_REQUEST = 2;
/**
 * For code that runs outside any request, these limits replace `MIN_SHARE` and `MIN_MS_PER_REQUEST`. A
 * function must take this fraction of all the time spent outside requests, and this many milliseconds over
 * the whole run.
 */
const MIN_SHARE_OUTSIDE_REQUESTS = 0.01;
const MIN_MS_OUTSIDE_REQUESTS = 10;
/** A function with more calls per request than this would produce too many spans to be worth their cost. */
const MAX_CALLS_PER_REQUEST = 25;
/**
 * While measuring, the agent skips most calls of a fast function: it counts them but does not time them. A
 * function with more than this many skipped calls per timed call is called too often for a span.
 */
const MAX_SKIPPED_PER_CALL = 100;
/**
 * A function that takes at least this fraction of an enclosing span's time needs no span of its own, because
 * the two spans would show nearly the same duration.
 */
const COVERED_RATIO = 0.8;
/** A function that calls a library at least this many times per invocation is suspected of an N+1 query. */
const MIN_REPEATS = 5;
/** A function with more statements than this is never treated as a helper that only sleeps. */
const MAX_SLEEP_STATEMENTS = 2;
const SLEEP_NAME = /(^|\.)_?(sleep|delay|wait|pause|timeout)(Ms|For)?$/i;
/** The route name under which the agent records time outside any request. */
const NO_ROUTE = '';

/** A node of the measured call tree. */
interface CallTreeNode extends Omit<TimedNode, 'key' | 'children'> {
  readonly function: GraphFunction | undefined;
  /**
   * What the node measures:
   * - `function`: a call of one of the app's functions.
   * - `span`: an internal span that the app created.
   * - `call`: a client or producer span, such as a database query.
   * - `step`: any other span, such as a middleware's.
   */
  readonly kind: 'function' | 'span' | 'step' | 'call';
  readonly library: string | undefined;
  readonly children: readonly CallTreeNode[];
}

/** The measurements of one run of the app. */
export interface Run {
  /** One entry for each process. */
  readonly timings: readonly Timings[];
  functionAt(site: TimedSite): GraphFunction | undefined;
}

interface Route {
  requests: number;
  /** The time of all requests, in milliseconds. */
  total: number;
  readonly roots: CallTreeNode[];
}

/** The time attributed to a function, and the depth in the call tree at which the function first appears. */
interface Share {
  ms: number;
  readonly depth: number;
}

/** What has been found about one function, over all routes. */
interface Finding {
  totalMs: number;
  /** The most time that the function took in any single route. `reason` is the explanation for that route. */
  largestMs: number;
  reason: string;
  readonly routes: Set<string>;
}

function* walk(nodes: readonly CallTreeNode[]): Generator<CallTreeNode> {
  const pending = [...nodes];
  for (let node = pending.pop(); node; node = pending.pop()) {
    yield node;
    for (const child of node.children) pending.push(child);
  }
}

/** Merges the timings of all processes by route. `skipped` counts each function's untimed calls. */
function mergeTimings({ timings, functionAt }: Run): {
  routes: Map<string, Route>;
  skipped: Map<GraphFunction, number>;
} {
  const routes = new Map<string, Route>();
  const skipped = new Map<GraphFunction, number>();
  for (const { sites, routes: processRoutes } of timings) {
    const functions = sites.map(functionAt);
    for (const [index, fn] of functions.entries()) {
      if (fn) skipped.set(fn, (skipped.get(fn) ?? 0) + (sites[index]?.skipped ?? 0));
    }
    const convert = ({ key, children, ...times }: TimedNode): CallTreeNode => {
      // A string key is the kind, optionally followed by a space and the name of a library.
      const [kind, library] = typeof key === 'number' ? ['function'] : key.split(/ (.*)/);
      return {
        ...times,
        kind: kind as CallTreeNode['kind'],
        library,
        function: functions[key as number],
        children: children.map(convert),
      };
    };
    for (const [name, { calls, total, children }] of processRoutes) {
      const route = getOrCreate(routes, name, (): Route => ({ requests: 0, total: 0, roots: [] }));
      route.requests += calls;
      route.total += total;
      route.roots.push(...children.map(convert));
    }
  }
  return { routes, skipped };
}

function countCalls(roots: readonly CallTreeNode[]): Map<GraphFunction, number> {
  const counts = new Map<GraphFunction, number>();
  for (const { function: fn, calls } of walk(roots)) {
    if (fn) counts.set(fn, (counts.get(fn) ?? 0) + calls);
  }
  return counts;
}

/** Whether a function only waits, as `sleep` does. A span is more useful on the function's caller. */
function isSleepHelper({ facts, name }: GraphFunction, { libraries, callers, nodes }: Traits): boolean {
  if (libraries.size > 0 || (facts?.statements ?? 0) > MAX_SLEEP_STATEMENTS) return false;
  const createsPromise = nodes.some(({ callees }) =>
    [...callees.keys()].some((callee) => callee.function.name === 'Promise callback'),
  );
  return SLEEP_NAME.test(name) || (createsPromise && facts?.statements === 1 && callers.size > 1);
}

/**
 * Attributes the self time of each node to the innermost enclosing function in `candidates`.
 *
 * Time that an existing span already shows is left out: the time in outgoing calls, in the app's internal
 * spans and in functions that are already traced. A candidate inside an internal span or a traced function
 * still gets its time, but only if it takes less than `COVERED_RATIO` of the enclosing span's time.
 */
function attributeTime(
  roots: readonly CallTreeNode[],
  candidates: ReadonlySet<GraphFunction>,
  isTraced: (fn: GraphFunction) => boolean,
): Map<GraphFunction, Share> {
  const shares = new Map<GraphFunction, Share>();
  function visit(
    node: CallTreeNode,
    parentOwner: GraphFunction | undefined,
    enclosingSpan: CallTreeNode | undefined,
    depth: number,
  ): void {
    if (node.kind === 'call') return;
    const isSpan = node.kind === 'span' || (node.function !== undefined && isTraced(node.function));
    const isCovered = enclosingSpan !== undefined && node.total >= COVERED_RATIO * enclosingSpan.total;
    let owner = parentOwner;
    if (isSpan) owner = undefined;
    else if (node.function && candidates.has(node.function) && !isCovered) owner = node.function;
    if (owner) {
      const share = getOrCreate(shares, owner, () => ({ ms: 0, depth }));
      share.ms += node.self;
    }
    for (const child of node.children) visit(child, owner, isSpan ? node : enclosingSpan, depth + 1);
  }
  for (const root of roots) visit(root, undefined, undefined, 0);
  return shares;
}

/**
 * Repeats `attributeTime` until every function in the result has at least `minMs`. Each round drops the most
 * deeply nested of the functions that have less. Their time then goes to their callers, where the sum may be
 * large enough for a span.
 */
function findSignificantShares(
  roots: readonly CallTreeNode[],
  candidates: ReadonlySet<GraphFunction>,
  isTraced: (fn: GraphFunction) => boolean,
  minMs: number,
): Map<GraphFunction, Share> {
  const remaining = new Set(candidates);
  while (true) {
    const shares = attributeTime(roots, remaining, isTraced);
    const tooSmall = [...shares].filter(([, share]) => share.ms < minMs);
    if (tooSmall.length === 0) return shares;
    const deepest = Math.max(...tooSmall.map(([, { depth }]) => depth));
    for (const [fn, { depth }] of tooSmall) {
      if (depth === deepest) remaining.delete(fn);
    }
  }
}

const formatNumber = (value: number): string => Math.round(value).toLocaleString('en');

/** Returns the candidates, best first, and the set of functions that ran during a request. */
export function chooseByTime(
  run: Run,
  traitsByFunction: ReadonlyMap<GraphFunction, Traits>,
  rules: { isSelectable(fn: GraphFunction): boolean; isTraced(fn: GraphFunction): boolean },
): { candidates: Candidate[]; ran: Set<GraphFunction> } {
  const { routes, skipped } = mergeTimings(run);
  const hasEntryPoints = [...traitsByFunction.values()].some(({ isHandler }) => isHandler);
  const findings = new Map<GraphFunction, Finding>();
  const ran = new Set<GraphFunction>();

  function isEligible(fn: GraphFunction, calls: number, routeName: string, requests: number): boolean {
    const traits = traitsByFunction.get(fn);
    if (!traits) return false;
    // A function that ran outside any request may have been called only by a unit test. So if the app has
    // request handlers, ignore that time unless the call graph shows that some route can reach the function.
    if (routeName === NO_ROUTE && hasEntryPoints && traits.routes.size === 0) return false;
    const isHot =
      calls > MAX_CALLS_PER_REQUEST * requests || (skipped.get(fn) ?? 0) > MAX_SKIPPED_PER_CALL * calls;
    if (isHot || isInline(fn, traits) || isWrapper(traits) || isSleepHelper(fn, traits)) return false;
    return rules.isSelectable(fn);
  }

  function record(fn: GraphFunction, routeName: string, ms: number, reason: string): void {
    const finding = getOrCreate(findings, fn, () => ({
      totalMs: 0,
      largestMs: -1,
      reason,
      routes: new Set(traitsByFunction.get(fn)?.routes),
    }));
    finding.totalMs += ms;
    if (ms > finding.largestMs) {
      finding.largestMs = ms;
      finding.reason = reason;
    }
    if (routeName !== NO_ROUTE && finding.routes.size === 0) finding.routes.add(routeName);
  }

  for (const [name, { requests, total, roots }] of routes) {
    const isRequest = name !== NO_ROUTE;
    const eligible = new Set<GraphFunction>();
    for (const [fn, calls] of countCalls(roots)) {
      if (isRequest) ran.add(fn);
      if (isEligible(fn, calls, name, requests)) eligible.add(fn);
    }

    const minMs = isRequest
      ? Math.max(MIN_SHARE * total, MIN_MS_PER_REQUEST * requests)
      : Math.max(MIN_SHARE_OUTSIDE_REQUESTS * total, MIN_MS_OUTSIDE_REQUESTS);
    const where = isRequest ? `in ${name}` : 'outside any request';
    const over = isRequest && requests > 1 ? `, over ${formatNumber(requests)} requests` : '';
    for (const [fn, { ms }] of findSignificantShares(roots, eligible, rules.isTraced, minMs)) {
      const time = `${formatNumber(Math.min(ms, total))} of ${formatNumber(total)} ms`;
      record(fn, name, ms, `${time} ${where} that no span explains${over}`);
    }

    if (!isRequest) continue;
    for (const node of walk(roots)) {
      if (!node.function || !eligible.has(node.function)) continue;
      const [library, count] = findMostRepeatedLibrary(node);
      if (count === undefined || count < MIN_REPEATS * node.calls) continue;
      const reason = `${formatNumber(count / node.calls)} calls of ${library} each time ${where}, which may be an N+1`;
      record(node.function, name, 0, reason);
    }
  }

  const ranked = [...findings].sort(([fnA, a], [fnB, b]) => b.totalMs - a.totalMs || fnA.id - fnB.id);
  const candidates = ranked.map(([fn, finding]) => ({
    function: fn,
    reason: finding.reason,
    routes: finding.routes,
  }));
  return { candidates, ran };
}

/**
 * Looks for an N+1 query below `node`. Considers only the children that `node` calls at least `MIN_REPEATS`
 * times per invocation. Returns the library with the most calls in those subtrees, and that number of calls.
 */
function findMostRepeatedLibrary(node: CallTreeNode): [library: string, count: number] | [] {
  const repeatedChildren = node.children.filter((child) => child.calls >= MIN_REPEATS * node.calls);
  const counts = new Map<string, number>();
  for (const { library, calls } of walk(repeatedChildren)) {
    if (library) counts.set(library, (counts.get(library) ?? 0) + calls);
  }
  return [...counts].sort(([, a], [, b]) => b - a)[0] ?? [];
}
