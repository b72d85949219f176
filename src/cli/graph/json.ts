import {
  compareStrings,
  findReachable,
  type Graph,
  type GraphNode,
  TOP_LEVEL_NAME,
} from '../../analysis/graph.js';

/** The part of a call graph that remains after the `--from` and `--to` filters. */
export interface GraphView {
  readonly nodes: ReadonlySet<GraphNode>;
  readonly entries: Graph['entries'];
  /** The root nodes of the call trees that do not start at one of `entries` (the app's entry points). */
  readonly roots: readonly GraphNode[];
  /** Whether calls into this library (a "sink" of the graph) pass the `--to` filter. */
  showsSink(library: string): boolean;
}

/**
 * Builds the output of `probewright graph --json`. The graph can have several nodes for one function, one for
 * each calling context. The output merges them into one record.
 */
export function toGraphJson(graph: Graph, { nodes, entries, showsSink }: GraphView) {
  const calls = new Map<string, { from: number; to: number }>();
  const sinks = new Map<string, { function: number; library: string; waits: boolean }>();
  const shown = new Set<number>();
  for (const node of nodes) {
    const from = node.function.id;
    const callees = [...node.callees.keys()].filter((callee) => nodes.has(callee));
    const libraries = [...node.sinks].filter(([library]) => showsSink(library));
    // List a file's top-level code only if it calls a function or library that passed the filters.
    if (node.function.name !== TOP_LEVEL_NAME || callees.length + libraries.length > 0) shown.add(from);
    for (const callee of callees) {
      const to = callee.function.id;
      calls.set(`${from} ${to}`, { from, to });
    }
    for (const [library, { waits }] of libraries) {
      const key = `${from} ${library}`;
      sinks.set(key, { function: from, library, waits: waits || sinks.get(key)?.waits === true });
    }
  }
  const isUnfiltered = nodes.size === graph.nodes.length;
  return {
    functions: graph.functions
      .filter(({ id, facts }) => shown.has(id) || (isUnfiltered && facts))
      .map(({ id, name, file, line, facts }) => ({
        id,
        name,
        file: file.path,
        line,
        column: facts?.column ?? 1,
      })),
    calls: [...calls.values()].sort((a, b) => a.from - b.from || a.to - b.to),
    entries: entries.map(({ label, handler, middleware }) => ({
      label,
      function: handler.function.id,
      middleware: [...new Set(middleware.filter((node) => nodes.has(node)).map((node) => node.function.id))],
      libraries: [
        ...new Set([...findReachable([handler, ...middleware])].flatMap((node) => [...node.sinks.keys()])),
      ].sort(compareStrings),
    })),
    sinks: [...sinks.values()].sort(
      (a, b) => a.function - b.function || compareStrings(a.library, b.library),
    ),
    partial: graph.isPartial,
    skipped: graph.skipped,
    unfollowed: graph.gaps,
    leftOut: graph.leftOut,
  };
}
