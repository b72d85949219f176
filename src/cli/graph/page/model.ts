// The page's data as objects that refer to each other.
import type { FunctionData, GraphData, SinkData } from '../page-data.js';

export interface AppFunction extends Omit<FunctionData, 'file'> {
  readonly file: string;
  /** `file:line`. */
  readonly place: string;
  readonly nodes: Node[];
}

/** A function as one of its uses sees it. */
export interface Node {
  readonly function: AppFunction;
  /** Each with whether it is called in a loop. */
  readonly callees: Map<Node, boolean>;
  readonly callers: Node[];
  readonly sinks: readonly SinkData[];
  /** The libraries that it waits for, itself or through others. */
  readonly waitsFor: Library[];
}

export interface Library {
  readonly name: string;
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

/** The most used first. */
const byUse = (a: Library, b: Library): number =>
  b.users.length - a.users.length || (a.name < b.name ? -1 : 1);

export const librariesOf = (nodes: readonly Node[]): string[] =>
  [...new Set(nodes.flatMap((node) => node.waitsFor))].sort(byUse).map(({ name }) => name);

/** These nodes and all that lead to them. */
export function leadingTo(nodes: Iterable<Node>): Set<Node> {
  const found = new Set(nodes);
  for (const node of found) for (const caller of node.callers) found.add(caller);
  return found;
}

export function readModel(data: GraphData): Model {
  const functions = data.functions.map((each): AppFunction => {
    const file = data.files[each.file] as string;
    return { ...each, file, place: `${file}:${each.line}`, nodes: [] };
  });
  const nodes = data.nodes.map(
    (each): Node => ({
      function: functions[each.function] as AppFunction,
      callees: new Map(),
      callers: [],
      sinks: each.sinks,
      waitsFor: [],
    }),
  );
  const nodeAt = (index: number) => nodes[index] as Node;
  const usersOf = new Map<string, Node[]>();
  for (const [index, { calls }] of data.nodes.entries()) {
    const node = nodeAt(index);
    node.function.nodes.push(node);
    for (const [callee, isInLoop] of calls) {
      node.callees.set(nodeAt(callee), isInLoop);
      nodeAt(callee).callers.push(node);
    }
    for (const [library] of node.sinks)
      (usersOf.get(library) ?? usersOf.set(library, []).get(library))?.push(node);
  }
  const libraries = [...usersOf].map(([name, users]) => ({ name, users })).sort(byUse);
  for (const library of libraries) {
    const waiting = library.users.filter(({ sinks }) =>
      sinks.some(([name, waits]) => waits && name === library.name),
    );
    for (const node of leadingTo(waiting)) node.waitsFor.push(library);
  }
  // A function that nothing calls may have no node, and its row needs one.
  for (const each of functions)
    if (each.nodes.length === 0)
      each.nodes.push({ function: each, callees: new Map(), callers: [], sinks: [], waitsFor: [] });
  const entries = data.entries.map(({ label, handler, middleware }) => ({
    label,
    handler: handler === undefined ? undefined : nodeAt(handler),
    middleware: middleware.map(nodeAt),
  }));
  return { functions, entries, roots: data.roots.map(nodeAt), libraries };
}
