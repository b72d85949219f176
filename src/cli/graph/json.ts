import { byText, type Graph, type GraphNode, MODULE, reachedFrom } from '../../analysis/graph.js';

/** The part of a graph that is to be shown. */
export interface View {
  readonly nodes: ReadonlySet<GraphNode>;
  readonly entries: Graph['entries'];
  /** Where the trees start that belong to no entry. */
  readonly roots: readonly GraphNode[];
  showsSink(library: string): boolean;
}

/** With one line for each function, however many nodes it has. */
export function asJson(graph: Graph, { nodes, entries, showsSink }: View) {
  const calls = new Map<string, { from: number; to: number }>();
  const sinks = new Map<string, { function: number; library: string; waits: boolean }>();
  const shown = new Set<number>();
  for (const {
    function: { id: from, name },
    callees,
    sinks: own,
  } of nodes) {
    const reached = [...callees.keys()].filter((callee) => nodes.has(callee));
    const libraries = [...own].filter(([library]) => showsSink(library));
    if (name !== MODULE || reached.length + libraries.length > 0) shown.add(from);
    for (const {
      function: { id: to },
    } of reached)
      calls.set(`${from} ${to}`, { from, to });
    for (const [library, { waits }] of libraries) {
      const key = `${from} ${library}`;
      sinks.set(key, { function: from, library, waits: waits || sinks.get(key)?.waits === true });
    }
  }
  const isWhole = nodes.size === graph.nodes.length;
  return {
    functions: graph.functions
      .filter(({ id, facts }) => shown.has(id) || (isWhole && facts))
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
        ...new Set([...reachedFrom([handler, ...middleware])].flatMap((node) => [...node.sinks.keys()])),
      ].sort(byText),
    })),
    sinks: [...sinks.values()].sort((a, b) => a.function - b.function || byText(a.library, b.library)),
    partial: graph.isPartial,
    skipped: graph.skipped,
    unfollowed: graph.gaps,
    leftOut: graph.leftOut,
  };
}
