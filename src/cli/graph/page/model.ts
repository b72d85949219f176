// Converts the page's index-based data (page-data.ts) to objects that refer to each other directly.
import type { FunctionData, GraphData, SinkData } from '../page-data.js';

export interface AppFunction extends Omit<FunctionData, 'file'> {
  readonly file: string;
  /** The source location, as `file:line`. */
  readonly location: string;
  readonly nodes: Node[];
}

/**
 * A node of the call graph: a function in one calling context. For example, if the app calls `withRetry(a)`
 * and `withRetry(b)`, the function that `withRetry` returns has two nodes. One calls `a`, and the other `b`.
 */
export interface Node {
  readonly function: AppFunction;
  /** Maps each callee to whether it is called in a loop. */
  readonly callees: Map<Node, boolean>;
  readonly callers: Node[];
  readonly sinks: readonly SinkData[];
  /** The libraries whose I/O the node waits for, directly or through its callees. */
  readonly waitsFor: Library[];
}

export interface Library {
  readonly name: string;
  /** The nodes that call the library directly. */
  readonly users: Node[];
}

export interface Entry {
  readonly label: string;
  readonly handler: Node | undefined;
  readonly middleware: readonly Node[];
}

export interface Model {
  readonly functions: readonly AppFunction[];
  readonly entries: readonly Entry[];
  readonly roots: readonly Node[];
  readonly libraries: readonly Library[];
}

/** Sorts the libraries with the most callers first, and then by name. */
const byUsage = (a: Library, b: Library): number =>
  b.users.length - a.users.length || (a.name < b.name ? -1 : 1);

export const listAwaitedLibraries = (nodes: readonly Node[]): string[] =>
  [...new Set(nodes.flatMap((node) => node.waitsFor))].sort(byUsage).map(({ name }) => name);

/** Returns the nodes together with all of their direct and indirect callers. */
export function withTransitiveCallers(nodes: Iterable<Node>): Set<Node> {
  const found = new Set(nodes);
  for (const node of found) for (const caller of node.callers) found.add(caller);
  return found;
}

export function readModel(data: GraphData): Model {
  const functions = data.functions.map((fn): AppFunction => {
    const file = data.files[fn.file] as string;
    return { ...fn, file, location: `${file}:${fn.line}`, nodes: [] };
  });
  const nodes = data.nodes.map(
    (node): Node => ({
      function: functions[node.function] as AppFunction,
      callees: new Map(),
      callers: [],
      sinks: node.sinks,
      waitsFor: [],
    }),
  );
  const nodeAt = (index: number) => nodes[index] as Node;
  const usersByLibrary = new Map<string, Node[]>();
  for (const [index, { calls }] of data.nodes.entries()) {
    const node = nodeAt(index);
    node.function.nodes.push(node);
    for (const [callee, isInLoop] of calls) {
      node.callees.set(nodeAt(callee), isInLoop);
      nodeAt(callee).callers.push(node);
    }
    for (const [library] of node.sinks) {
      const users = usersByLibrary.get(library) ?? [];
      users.push(node);
      usersByLibrary.set(library, users);
    }
  }
  const libraries = [...usersByLibrary].map(([name, users]) => ({ name, users })).sort(byUsage);
  for (const library of libraries) {
    const waiting = library.users.filter(({ sinks }) =>
      sinks.some(([name, waits]) => waits && name === library.name),
    );
    for (const node of withTransitiveCallers(waiting)) node.waitsFor.push(library);
  }
  // A function that is never called may have no node. The page can display only nodes, so give such a
  // function a node with no calls.
  for (const fn of functions) {
    if (fn.nodes.length === 0) {
      fn.nodes.push({ function: fn, callees: new Map(), callers: [], sinks: [], waitsFor: [] });
    }
  }
  const entries = data.entries.map(({ label, handler, middleware }) => ({
    label,
    handler: handler === undefined ? undefined : nodeAt(handler),
    middleware: middleware.map(nodeAt),
  }));
  return { functions, entries, roots: data.roots.map(nodeAt), libraries };
}
