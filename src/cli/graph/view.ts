// `--from` and `--to`.
import { type Graph, type GraphNode, MODULE, reachedFrom } from '../../analysis/graph.js';
import { matchesAny } from '../../base/wildcards.js';
import { Failure, USAGE } from '../terminal.js';
import type { View } from './json.js';

/** By a function's name, with or without its owner, by its file, or by `file:line`. */
function nodesNamed({ nodes }: Graph, wanted: string): GraphNode[] {
  const fits = matchesAny([wanted, `*.${wanted}`]);
  const isFile = matchesAny([wanted.replace(/^\.\//, '')]);
  return nodes.filter(
    ({ function: { name, facts, file, line } }) =>
      fits(name) || fits(facts?.name ?? '') || isFile(file.path) || isFile(`${file.path}:${line}`),
  );
}

export function callersIn(nodes: Iterable<GraphNode>): Map<GraphNode, GraphNode[]> {
  const callers = new Map<GraphNode, GraphNode[]>();
  for (const node of nodes)
    for (const callee of node.callees.keys())
      (callers.get(callee) ?? callers.set(callee, []).get(callee))?.push(node);
  return callers;
}

export function narrow(
  graph: Graph,
  from: string | undefined,
  to: string | undefined,
): View & { readonly targets: ReadonlySet<GraphNode> } {
  let { entries } = graph;
  let nodes = new Set(graph.nodes);
  let roots: GraphNode[] = [];
  const refuse = (flag: string, value: string, what: string) =>
    new Failure(
      `${flag} ${value} names no ${what}; \`probewright graph --json\` lists them, and * stands for any text`,
      USAGE,
    );

  if (from !== undefined) {
    const fits = matchesAny([from, `* ${from}`]);
    entries = entries.filter(({ label }) => fits(label));
    roots = entries.length > 0 ? [] : nodesNamed(graph, from);
    if (entries.length + roots.length === 0) throw refuse('--from', from, 'entry point, function or file');
    nodes = reachedFrom([
      ...roots,
      ...entries.flatMap(({ handler, middleware }) => [handler, ...middleware]),
    ]);
  }
  const isLibrary = matchesAny(to === undefined ? ['*'] : [to, `node:${to}`]);
  const targets = new Set<GraphNode>();
  if (to !== undefined) {
    const found = [
      ...nodesNamed(graph, to),
      ...graph.nodes.filter(({ sinks }) => [...sinks.keys()].some(isLibrary)),
    ];
    if (found.length === 0) throw refuse('--to', to, 'function, file or library');
    for (const node of found) if (nodes.has(node)) targets.add(node);
    const callers = callersIn(nodes);
    nodes = new Set(targets);
    for (const node of nodes) for (const caller of callers.get(node) ?? []) nodes.add(caller);
    entries = entries.filter(({ handler, middleware }) =>
      [handler, ...middleware].some((node) => nodes.has(node)),
    );
  }
  if (from === undefined && (to !== undefined || entries.length === 0)) {
    // What no entry leads to starts at the functions that nothing calls.
    const callers = callersIn(nodes);
    const served = reachedFrom(entries.flatMap(({ handler, middleware }) => [handler, ...middleware]));
    const servedFunctions = new Set([...served].map((node) => node.function));
    roots = [...nodes].filter(
      (node) =>
        !servedFunctions.has(node.function) && (callers.get(node) ?? []).every((caller) => caller === node),
    );
    roots.sort(
      (a, b) =>
        Number(b.function.name === MODULE) - Number(a.function.name === MODULE) ||
        a.function.id - b.function.id,
    );
  }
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
