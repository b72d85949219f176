import type { Graph, GraphFunction } from '../graph.js';
import { chooseByGraph } from './by-graph.js';
import { chooseByTime, type Run } from './by-time.js';
import { type Candidate, traitsOf } from './traits.js';

const MOST_FOR_A_ROUTE = 5;
/** Where no route is known. */
const MOST_IN_ALL = 10;

export interface Rules {
  isSelectable(fn: GraphFunction): boolean;
  /** A rule or a directive gives it a span already. */
  isTraced(fn: GraphFunction): boolean;
}

/** The best first. What a run has shown comes before what the graph says of the routes that did not run. */
export function suggest(graph: Graph, rules: Rules, run?: Run): Candidate[] {
  const traits = traitsOf(graph);
  const { candidates: timed, ran } = run
    ? chooseByTime(run, traits, rules)
    : { candidates: [], ran: new Set() };
  const idle = graph.entries.filter(({ handler }) => !ran.has(handler.function)).map(({ label }) => label);
  const hasRunWhole = graph.entries.length === 0 && (run?.timings.length ?? 0) > 0;
  const guessed = hasRunWhole ? [] : chooseByGraph(graph, traits, new Set(idle));

  // Spans that are there count against a route's five, so that a second time round there is nothing to add.
  // Only time that was measured is worth a span whatever is there.
  const used = new Map<string, number>();
  const placesOf = (routes: ReadonlySet<string>) => (routes.size > 0 ? [...routes] : ['']);
  const take = (routes: ReadonlySet<string>) => {
    for (const route of placesOf(routes)) used.set(route, (used.get(route) ?? 0) + 1);
  };
  const chosen = new Map<GraphFunction, Candidate>();
  for (const candidate of [...timed, ...guessed]) {
    if (candidate === guessed[0]) for (const [fn, { routes }] of traits) if (rules.isTraced(fn)) take(routes);
    const { function: fn, routes } = candidate;
    const isFull = (route: string) => (used.get(route) ?? 0) >= (route ? MOST_FOR_A_ROUTE : MOST_IN_ALL);
    if (chosen.has(fn) || rules.isTraced(fn) || placesOf(routes).some(isFull) || !rules.isSelectable(fn))
      continue;
    chosen.set(fn, candidate);
    take(routes);
  }
  return [...chosen.values()];
}
