// Chooses the functions for which `probewright suggest` proposes a span. Candidates come from the timings of
// a real run (`by-time.ts`) and from the call graph (`by-graph.ts`).
import type { Graph, GraphFunction } from '../graph.js';
import { chooseByGraph } from './by-graph.js';
import { chooseByTime, type Run } from './by-time.js';
import { type Candidate, computeTraits } from './traits.js';

/** The most spans to suggest for one route, so that its traces stay readable. */
const MAX_PER_ROUTE = 5;
/** The most spans to suggest, in total, for functions that no known route reaches. */
const MAX_WITHOUT_ROUTE = 10;
/** The key under which the functions without a route are counted. */
const NO_ROUTE = '';

/** Queries about the tracing rules, which are the entries under `instrumentation` in `.otel.yml`. */
export interface Rules {
  /** Whether a rule could add a span to the function. */
  isSelectable(fn: GraphFunction): boolean;
  /** Whether a rule or an `//otel:span` comment already adds a span to the function. */
  isTraced(fn: GraphFunction): boolean;
}

/**
 * Returns the suggestions, best first. Those based on the timings in `run` come first. They are followed by
 * estimates from the call graph, for the routes that received no request during the run.
 */
export function suggest(graph: Graph, rules: Rules, run?: Run): Candidate[] {
  const traits = computeTraits(graph);
  const { candidates: measured, ran } = run
    ? chooseByTime(run, traits, rules)
    : { candidates: [], ran: new Set() };
  const routesNotRun = graph.entries
    .filter(({ handler }) => !ran.has(handler.function))
    .map(({ label }) => label);
  // `graph.entries` lists the routes and other entry points. A program without any, such as a script, has no
  // route that the run could have missed. If the run produced timings for it, no estimates are needed.
  const isFullyMeasured = graph.entries.length === 0 && (run?.timings.length ?? 0) > 0;
  const estimated = isFullyMeasured ? [] : chooseByGraph(graph, traits, new Set(routesNotRun));

  const spanCounts = new Map<string, number>();
  const getKeys = (routes: ReadonlySet<string>) => (routes.size > 0 ? [...routes] : [NO_ROUTE]);
  const isFull = (route: string) =>
    (spanCounts.get(route) ?? 0) >= (route === NO_ROUTE ? MAX_WITHOUT_ROUTE : MAX_PER_ROUTE);
  function countSpan(routes: ReadonlySet<string>): void {
    for (const route of getKeys(routes)) spanCounts.set(route, (spanCounts.get(route) ?? 0) + 1);
  }

  const chosen = new Map<GraphFunction, Candidate>();
  function consider(candidate: Candidate): void {
    const { function: fn, routes } = candidate;
    if (chosen.has(fn) || rules.isTraced(fn) || getKeys(routes).some(isFull) || !rules.isSelectable(fn)) {
      return;
    }
    chosen.set(fn, candidate);
    countSpan(routes);
  }

  for (const candidate of measured) consider(candidate);
  if (estimated.length > 0) {
    // Before adding estimates, count the already traced functions against the per-route limits. Otherwise, a
    // user who applies the suggestions and runs `suggest` again would get further estimates each time. The
    // measured candidates above ignore existing spans, because a function that was measured to be slow
    // deserves a span however many spans its route already has.
    for (const [fn, { routes }] of traits) {
      if (rules.isTraced(fn)) countSpan(routes);
    }
    for (const candidate of estimated) consider(candidate);
  }
  return [...chosen.values()];
}
