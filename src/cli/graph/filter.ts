// Applies the `--from` and `--to` filters of `probewright graph`.
import { findReachable, type Graph, type GraphNode, TOP_LEVEL_NAME } from '../../analysis/graph.js';
import { matchesAny } from '../../base/wildcards.js';
import { CliError, EXIT_USAGE } from '../terminal.js';
import type { GraphView } from './json.js';

/**
 * Matches `wanted` against a function's name (with or without its class or object), its file, or `file:line`.
 */
function findNodesByName({ nodes }: Graph, wanted: string): GraphNode[] {
  const matchesName = matchesAny([wanted, `*.${wanted}`]);
  const isFile = matchesAny([wanted.replace(/^\.\//, '')]);
  return nodes.filter(
    ({ function: { name, facts, file, line } }) =>
      matchesName(name) ||
      matchesName(facts?.name ?? '') ||
      isFile(file.path) ||
      isFile(`${file.path}:${line}`),
  );
}

/** Maps each called node to its callers. Only the members of `nodes` count as callers. */
export function indexCallers(nodes: Iterable<GraphNode>): Map<GraphNode, GraphNode[]> {
  const callers = new Map<GraphNode, GraphNode[]>();
  for (const node of nodes) {
    for (const callee of node.callees.keys()) {
      const list = callers.get(callee) ?? [];
      list.push(node);
      callers.set(callee, list);
    }
  }
  return callers;
}

/**
 * Keeps the nodes that are reachable from `from` and that lead to `to`. The `targets` of the result are the
 * kept nodes that match `to` or call a library that matches it. Throws a usage error if a filter matches
 * nothing.
 */
export function filterGraph(
  graph: Graph,
  from: string | undefined,
  to: string | undefined,
): GraphView & { readonly targets: ReadonlySet<GraphNode> } {
  let { entries } = graph;
  let nodes = new Set(graph.nodes);
  let roots: GraphNode[] = [];
  const noMatchError = (flag: string, value: string, what: string) =>
    new CliError(
      `${flag} ${value} names no ${what}; \`probewright graph --json\` lists them, and * stands for any text`,
      EXIT_USAGE,
    );

  if (from !== undefined) {
    const matchesLabel = matchesAny([from, `* ${from}`]);
    entries = entries.filter(({ label }) => matchesLabel(label));
    roots = entries.length > 0 ? [] : findNodesByName(graph, from);
    if (entries.length + roots.length === 0) {
      throw noMatchError('--from', from, 'entry point, function or file');
    }
    nodes = findReachable([
      ...roots,
      ...entries.flatMap(({ handler, middleware }) => [handler, ...middleware]),
    ]);
  }
  const isLibrary = matchesAny(to === undefined ? ['*'] : [to, `node:${to}`]);
  const targets = new Set<GraphNode>();
  if (to !== undefined) {
    const found = [
      ...findNodesByName(graph, to),
      ...graph.nodes.filter(({ sinks }) => [...sinks.keys()].some(isLibrary)),
    ];
    if (found.length === 0) throw noMatchError('--to', to, 'function, file or library');
    for (const node of found) if (nodes.has(node)) targets.add(node);
    const callers = indexCallers(nodes);
    nodes = new Set(targets);
    for (const node of nodes) for (const caller of callers.get(node) ?? []) nodes.add(caller);
    entries = entries.filter(({ handler, middleware }) =>
      [handler, ...middleware].some((node) => nodes.has(node)),
    );
  }
  if (from === undefined && (to !== undefined || entries.length === 0)) {
    // The graph is shown as call trees, normally one per entry point (such as a route). Code that no entry
    // point reaches needs additional trees, which start at the functions that no other function calls.
    const callers = indexCallers(nodes);
    const reachable = findReachable(entries.flatMap(({ handler, middleware }) => [handler, ...middleware]));
    const reachableFunctions = new Set([...reachable].map((node) => node.function));
    roots = [...nodes].filter(
      (node) =>
        !reachableFunctions.has(node.function) &&
        (callers.get(node) ?? []).every((caller) => caller === node),
    );
    roots.sort(
      (a, b) =>
        Number(b.function.name === TOP_LEVEL_NAME) - Number(a.function.name === TOP_LEVEL_NAME) ||
        a.function.id - b.function.id,
    );
  }
  // Choose which library calls (`sinks`) to show. If `--to` matches a library that one of `targets` calls,
  // show only the calls to matching libraries. Otherwise, show the calls to all libraries.
  const isOnlyFunctions =
    to !== undefined && ![...targets].some(({ sinks }) => [...sinks.keys()].some(isLibrary));
  return {
    nodes,
    entries,
    roots: roots.filter((node) => nodes.has(node)),
    targets,
    showsSink: isOnlyFunctions ? () => true : isLibrary,
  };
}
