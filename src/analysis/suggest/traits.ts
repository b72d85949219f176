// Derives properties of each function from the call graph. `probewright suggest` uses them to rank the
// functions that could get a span. In this file, an "entry point" is a place where a library calls the app,
// such as a route or a queue consumer.

import { getOrCreate } from '../get-or-create.js';
import {
  compareStrings,
  type Entry,
  findReachable,
  type Graph,
  type GraphFunction,
  type GraphNode,
} from '../graph.js';
import { findModel } from '../models/index.js';

/** A function for which a span is suggested. */
export interface Candidate {
  readonly function: GraphFunction;
  /** The explanation that is shown to the user. */
  readonly reason: string;
  /** The labels of the entry points whose traces would contain the span. */
  readonly routes: ReadonlySet<string>;
}

export class Traits {
  /**
   * The function's nodes in the call graph. It has several if it was analysed separately for different
   * callers.
   */
  readonly nodes: GraphNode[] = [];
  /** The labels of the entry points that reach the function. */
  readonly routes = new Set<string>();
  readonly callers = new Set<GraphFunction>();
  /** The libraries in which the function probably waits for I/O, either directly or through its callees. */
  readonly libraries = new Set<string>();
  isHandler = false;
  isMiddleware = false;
  /** At least one caller calls the function in a loop. */
  isInLoop = false;
}

/** A sort key that puts libraries known to do I/O first, so that `Candidate.reason` names them first. */
const getLibraryRank = (library: string): number => (findModel(library)?.sinks ? 0 : 1);

export function computeTraits({ nodes, entries }: Graph): Map<GraphFunction, Traits> {
  const traitsByFunction = new Map<GraphFunction, Traits>();
  const getTraits = (node: GraphNode) => getOrCreate(traitsByFunction, node.function, () => new Traits());
  const callers = new Map<GraphNode, GraphNode[]>();
  const nodesByLibrary = new Map<string, Set<GraphNode>>();
  for (const node of nodes) {
    getTraits(node).nodes.push(node);
    for (const [library, { waits }] of node.sinks) {
      if (waits) getOrCreate(nodesByLibrary, library, () => new Set()).add(node);
    }
    for (const [callee, isInLoop] of node.callees) {
      getOrCreate(callers, callee, () => []).push(node);
      getTraits(callee).callers.add(node.function);
      getTraits(callee).isInLoop ||= isInLoop;
    }
  }
  const libraries = [...nodesByLibrary].sort(
    ([a], [b]) => getLibraryRank(a) - getLibraryRank(b) || compareStrings(a, b),
  );
  for (const [library, reaching] of libraries) {
    // The set is also the worklist: callers that are added during the iteration are visited in turn.
    for (const node of reaching) {
      getTraits(node).libraries.add(library);
      for (const caller of callers.get(node) ?? []) reaching.add(caller);
    }
  }
  for (const entry of entries) {
    getTraits(entry.handler).isHandler = true;
    for (const node of entry.middleware) getTraits(node).isMiddleware = true;
    for (const node of getReachableNodes(entry)) getTraits(node).routes.add(entry.label);
  }
  return traitsByFunction;
}

export const getReachableNodes = ({ handler, middleware }: Entry): Set<GraphNode> =>
  findReachable([handler, ...middleware]);

/**
 * Whether a function is an anonymous callback, which is treated as part of the enclosing function. Returns
 * false for an entry point's handler or middleware. Also returns false for a callback that takes its name
 * from a variable, as in `const create = wrap(() => {})`.
 */
export function isInline({ facts, name }: GraphFunction, traits: Traits): boolean {
  return (
    !traits.isHandler &&
    !traits.isMiddleware &&
    facts !== undefined &&
    facts.ownNames.length === 0 &&
    name !== facts.assignedTo?.name
  );
}

/**
 * Whether a function is a wrapper: it is not the handler of an entry point, and it calls a function that was
 * passed in, as `retry(fn)` does. A wrapper is a poor place for a span, because unrelated work would all get
 * the same span name.
 */
export const isWrapper = ({ nodes, isHandler }: Traits): boolean =>
  !isHandler && nodes.some((node) => node.isWrapper);

/** Formats a list as "a, b and c". A list longer than `limit` becomes "a, b and 3 more". */
export function formatList(items: Iterable<string>, limit = 3): string {
  const all = [...items];
  const shown = all.length > limit ? [...all.slice(0, limit - 1), `${all.length - limit + 1} more`] : all;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}` : (shown[0] ?? '');
}
