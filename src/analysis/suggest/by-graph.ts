// Ranks functions by how much a span around each would add to a trace, using only the static call graph.
import type { Graph, GraphFunction, GraphNode } from '../graph.js';
import { findModel } from '../models/index.js';
import { type Candidate, formatList, isInline, isWrapper, type Traits } from './traits.js';

/** Slow libraries that no probe traces, so their time appears in a trace only as a gap. */
const UNTRACED = /^(node:(fs|crypto|zlib|child_process|dns)|bcrypt(js)?|argon2|fs-extra|sharp|nodemailer)$/;

/** The points that are added to a function's score for each of these conditions that it meets. */
const SCORE = {
  /** A route handler delegates to the function, as to a service method. */
  calledByHandler: 3,
  /**
   * The function reaches several libraries, and no single callee reaches all of them. On top of this score,
   * the function gets one point per library, up to `MAX_LIBRARY_POINTS`.
   */
  combinesLibraries: 1,
  /** The function calls a library in a loop, which may be an N+1 query. */
  callsInLoop: 4,
  callsUntracedLibrary: 4,
  /**
   * The function is a handler or middleware that calls a library itself, and none of its callees does. A span
   * around a callee would therefore miss the library call.
   */
  leafHandler: 3,
  /** The function is called in a loop, so a trace would contain its span many times. */
  calledInLoop: -4,
  /** The function is a handler that delegates, so its span would nearly equal the request's span. */
  delegatingHandler: -2,
};
/** A function with a lower score is not suggested. */
const MIN_SCORE = 3;
/** The most points that a function gets for the number of libraries that it combines. */
const MAX_LIBRARY_POINTS = 3;
/** The most points that a function gets for the number of routes that reach it. */
const MAX_ROUTE_BONUS = 2;
/**
 * If more routes than this reach a function, it is probably shared infrastructure. It then loses
 * `INFRASTRUCTURE_PENALTY` points, unless a handler delegates to it.
 */
const MAX_SPECIFIC_ROUTES = 20;
const INFRASTRUCTURE_PENALTY = 3;
/** A function with at most this many statements does too little itself to deserve a span. */
const MAX_TRIVIAL_STATEMENTS = 2;
/** A function with at least this many callers is a shared helper. */
const MIN_HELPER_CALLERS = 3;
/** The most libraries that an explanation names. */
const MAX_LISTED_LIBRARIES = 4;

/**
 * What a function calls. Calls in its anonymous callbacks, and in helpers such as `retry(fn)` that it uses,
 * count as its own.
 */
interface Body {
  /** The callees that reach a library. */
  readonly callees: readonly GraphFunction[];
  /** The libraries that the function calls itself, and waits for. */
  readonly directLibraries: ReadonlySet<string>;
  /** The libraries that the function reaches from inside a loop. */
  readonly loopedLibraries: ReadonlySet<string>;
}

const isShort = ({ facts }: GraphFunction): boolean => (facts?.statements ?? 0) <= MAX_TRIVIAL_STATEMENTS;

/**
 * Returns the functions to suggest, best first. `routes` holds the labels of the entry points (routes, queue
 * consumers and the like) to make suggestions for. If the app has entry points, a function is suggested only
 * if an entry point in `routes` reaches it.
 */
export function chooseByGraph(
  graph: Graph,
  traitsByFunction: ReadonlyMap<GraphFunction, Traits>,
  routes: ReadonlySet<string>,
): Candidate[] {
  const getTraits = (fn: GraphFunction) => traitsByFunction.get(fn) as Traits;
  const hasEntryPoints = graph.entries.length > 0;

  function collectBody(fn: GraphFunction): Body {
    const callees = new Set<GraphFunction>();
    const directLibraries = new Set<string>();
    const loopedLibraries = new Set<string>();
    // Maps each call-graph node that counts as part of `fn` to whether it runs in a loop. The loop below adds
    // the nodes of anonymous callbacks and of helpers such as `retry(fn)`, and then visits those nodes too.
    const worklist = new Map<GraphNode, boolean>(getTraits(fn).nodes.map((node) => [node, false]));
    for (const [node, isNodeInLoop] of worklist) {
      for (const [library, { waits, isInLoop }] of node.sinks) {
        if (!waits) continue;
        directLibraries.add(library);
        if (isNodeInLoop || isInLoop) loopedLibraries.add(library);
      }
      for (const [callee, isCallInLoop] of node.callees) {
        const traits = getTraits(callee.function);
        const isRepeated = isNodeInLoop || isCallInLoop;
        if (isInline(callee.function, traits) || isWrapper(traits)) {
          if (!worklist.has(callee)) worklist.set(callee, isRepeated);
        } else if (traits.libraries.size > 0 && callee.function !== fn) {
          callees.add(callee.function);
          if (isRepeated) {
            for (const library of traits.libraries) loopedLibraries.add(library);
          }
        }
      }
    }
    return { callees: [...callees], directLibraries, loopedLibraries };
  }

  const bodies = new Map<GraphFunction, Body>();
  for (const [fn, traits] of traitsByFunction) {
    if (fn.facts && traits.libraries.size > 0) bodies.set(fn, collectBody(fn));
  }

  /**
   * Whether a function is short and only delegates to one callee, so that the callee should be suggested
   * instead. Returns false if `isThinHelper` rules out suggesting the callee.
   */
  function onlyDelegates(fn: GraphFunction): boolean {
    const body = bodies.get(fn);
    return (
      body?.callees.length === 1 &&
      body.directLibraries.size + body.loopedLibraries.size === 0 &&
      isShort(fn) &&
      !isThinHelper(body.callees[0] as GraphFunction)
    );
  }

  /** Whether a function is a short, shared helper such as `query(sql)`, around a call that a probe traces. */
  function isThinHelper(fn: GraphFunction): boolean {
    const body = bodies.get(fn);
    if (!body || body.callees.length > 0 || body.loopedLibraries.size > 0) return false;
    if ([...body.directLibraries].some((library) => UNTRACED.test(library))) return false;
    return isShort(fn) && getTraits(fn).callers.size >= MIN_HELPER_CALLERS;
  }

  // The roots are the handlers of the entry points. If the app has no entry points, the roots are the
  // top-level code of its files, which the graph represents as functions without `facts`.
  const roots = [...traitsByFunction].filter(([fn, traits]) =>
    hasEntryPoints ? traits.isHandler : !fn.facts,
  );
  const calledByRoot = new Set(roots.flatMap(([fn]) => (bodies.get(fn) ?? collectBody(fn)).callees));
  for (const fn of calledByRoot) {
    if (onlyDelegates(fn)) calledByRoot.add(bodies.get(fn)?.callees[0] as GraphFunction);
  }

  const scored = [...bodies].flatMap(([fn, { callees, directLibraries, loopedLibraries }]) => {
    const traits = getTraits(fn);
    const servedRoutes = [...traits.routes].filter((route) => routes.has(route));
    if (hasEntryPoints && servedRoutes.length === 0) return [];
    if (isInline(fn, traits) || isWrapper(traits) || onlyDelegates(fn) || isThinHelper(fn)) return [];

    const { libraries } = traits;
    const untraced = [...directLibraries].filter((library) => UNTRACED.test(library));
    const repeated = [...libraries].filter(
      (library) => loopedLibraries.has(library) && !UNTRACED.test(library) && findModel(library)?.sinks,
    );
    const combinesLibraries =
      libraries.size > 1 && !callees.some((callee) => getTraits(callee).libraries.size === libraries.size);

    let score = 0;
    if (calledByRoot.has(fn) && !traits.isHandler) score += SCORE.calledByHandler;
    if (combinesLibraries) score += SCORE.combinesLibraries + Math.min(MAX_LIBRARY_POINTS, libraries.size);
    if (repeated.length > 0) score += SCORE.callsInLoop;
    if (untraced.length > 0) score += SCORE.callsUntracedLibrary;
    if ((traits.isHandler || traits.isMiddleware) && callees.length === 0) score += SCORE.leafHandler;
    if (traits.isInLoop) score += SCORE.calledInLoop;
    if (traits.isHandler && callees.length > 0) score += SCORE.delegatingHandler;
    if (score < MIN_SCORE) return [];

    // A function that many routes reach gets a bonus: one point for 4 routes, and two for 16. The bonus is
    // added after the `MIN_SCORE` check, so it affects only the order of the suggestions.
    let routeBonus = Math.min(MAX_ROUTE_BONUS, Math.log2(servedRoutes.length || 1) / 2);
    if (servedRoutes.length > MAX_SPECIFIC_ROUTES && !calledByRoot.has(fn)) {
      routeBonus -= INFRASTRUCTURE_PENALTY;
    }
    const reason = explain(traits, servedRoutes, repeated, untraced);
    return { function: fn, reason, routes: traits.routes, score: score + routeBonus };
  });
  return scored.sort((a, b) => b.score - a.score || a.function.id - b.function.id);
}

function explain(
  { routes, libraries, isHandler }: Traits,
  servedRoutes: readonly string[],
  repeated: readonly string[],
  untraced: readonly string[],
): string {
  const parts: string[] = [];
  if (routes.size > 1) parts.push(`reached from ${routes.size} routes`);
  else if (routes.size === 1) parts.push(`${isHandler ? 'handles' : 'reached from'} ${servedRoutes[0]}`);
  parts.push(`leads to ${formatList(libraries, MAX_LISTED_LIBRARIES)}`);
  if (repeated.length > 0) parts.push(`calls ${formatList(repeated)} in a loop, which may be an N+1`);
  if (untraced.length > 0) parts.push(`no probe traces ${formatList(untraced)}`);
  return parts.join('; ');
}
