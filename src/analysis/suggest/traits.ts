// What the graph says of each function, for choosing among them.
import { byText, type Entry, type Graph, type GraphFunction, type GraphNode, reachedFrom } from '../graph.js';
import { modelOf } from '../models/index.js';
import { remember } from '../solver/agenda.js';

export interface Candidate {
  readonly function: GraphFunction;
  readonly reason: string;
  /** The labels of the routes in which its span would be. */
  readonly routes: ReadonlySet<string>;
}

export class Traits {
  readonly nodes: GraphNode[] = [];
  readonly routes = new Set<string>();
  readonly callers = new Set<GraphFunction>();
  /** The libraries that it waits for, itself or further down. */
  readonly libraries = new Set<string>();
  isHandler = false;
  isMiddleware = false;
  /** Some caller runs it over a list. */
  isInLoop = false;
}

/** Those that are known to wait are named first. */
const rankOf = (library: string): number => (modelOf(library)?.sinks ? 0 : 1);

export function traitsOf({ nodes, entries }: Graph): Map<GraphFunction, Traits> {
  const all = new Map<GraphFunction, Traits>();
  const of = (node: GraphNode) => remember(all, node.function, () => new Traits());
  const callers = new Map<GraphNode, GraphNode[]>();
  const waiting = new Map<string, Set<GraphNode>>();
  for (const node of nodes) {
    of(node).nodes.push(node);
    for (const [library, { waits }] of node.sinks)
      if (waits) remember(waiting, library, () => new Set()).add(node);
    for (const [callee, isInLoop] of node.callees) {
      remember(callers, callee, () => []).push(node);
      of(callee).callers.add(node.function);
      of(callee).isInLoop ||= isInLoop;
    }
  }
  for (const [library, reaching] of [...waiting].sort(([a], [b]) => rankOf(a) - rankOf(b) || byText(a, b))) {
    for (const node of reaching) {
      of(node).libraries.add(library);
      for (const caller of callers.get(node) ?? []) reaching.add(caller);
    }
  }
  for (const entry of entries) {
    of(entry.handler).isHandler = true;
    for (const node of entry.middleware) of(node).isMiddleware = true;
    for (const node of nodesOf(entry)) of(node).routes.add(entry.label);
  }
  return all;
}

export const nodesOf = ({ handler, middleware }: Entry): Set<GraphNode> =>
  reachedFrom([handler, ...middleware]);

/** A function that is written where it is passed, and is only a part of the one around it. */
export function isInline({ facts, name }: GraphFunction, traits: Traits): boolean {
  return (
    !traits.isHandler &&
    !traits.isMiddleware &&
    facts !== undefined &&
    facts.ownNames.length === 0 &&
    name !== facts.assignedTo?.name
  );
}

/** It runs whatever it is given, so its span would have one name for unlike work. */
export const isWrapper = ({ nodes, isHandler }: Traits): boolean =>
  !isHandler && nodes.some((node) => node.isWrapper);

export function listed(items: Iterable<string>, most = 3): string {
  const all = [...items];
  const shown = all.length > most ? [...all.slice(0, most - 1), `${all.length - most + 1} more`] : all;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}` : (shown[0] ?? '');
}
