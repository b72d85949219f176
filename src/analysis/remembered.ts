// A solved graph is kept in the cache, under a hash of all that the solver was given.
import { createHash } from 'node:crypto';
import type { SourceCache } from '../rules/cache.js';
import type { Graph, GraphFunction, GraphNode, SinkUse } from './graph.js';
import { remember } from './solver/agenda.js';
import type { Sources } from './solver/modules.js';
import type { SourceFile } from './solver/values.js';

export type Solved = Pick<Graph, 'functions' | 'nodes' | 'entries' | 'gaps' | 'isPartial'>;

/** Files, facts, functions and nodes are named by their places in their lists. */
export interface Stored extends Pick<Solved, 'gaps' | 'isPartial'> {
  /** What the solver has asked on its way, which depends on more than the files do. */
  readonly asked: readonly [specifier: string, from: number, answer: string][];
  readonly functions: readonly [name: string, file: number, line: number, facts: number][];
  readonly nodes: readonly [
    fn: number,
    callees: [number, boolean][],
    sinks: [string, SinkUse][],
    isWrapper: boolean,
  ][];
  readonly entries: readonly [label: string, handler: number, middleware: number[]][];
}

/** Returns nothing if the cache's entry proves stale, as `sources` may by then have files that a new solver would not start with. */
export function solveOrRecall(
  cache: SourceCache<Stored>,
  sources: Sources,
  settings: object,
  solve: (sources: Sources) => Solved,
  mayRecall: boolean,
): Solved | undefined {
  const { files } = sources;
  const digests = new Map<SourceFile, string>();
  const digestOf = (found: ReturnType<Sources['resolve']>): string =>
    typeof found === 'object'
      ? remember(digests, found, () => createHash('sha256').update(JSON.stringify(found)).digest('base64'))
      : String(found);
  const key = cache.keyOf({ source: files.map(digestOf).join(), settings });
  const known = mayRecall ? cache.read(key) : undefined;
  if (known) {
    const holds = known.asked.every(
      ([specifier, from, answer]) =>
        digestOf(sources.resolve(specifier, files[from] as SourceFile)) === answer,
    );
    return holds ? unpack(known, files) : undefined;
  }

  const asked: [string, SourceFile, string][] = [];
  const solved = solve({
    files,
    resolve(specifier, from) {
      const found = sources.resolve(specifier, from);
      asked.push([specifier, from, digestOf(found)]);
      return found;
    },
  });
  const [fileAt, nodeAt] = [placesIn(files), placesIn(solved.nodes)];
  cache.write(key, {
    ...solved,
    asked: asked.map(([specifier, from, answer]) => [specifier, fileAt(from), answer]),
    functions: solved.functions.map(({ name, file, line, facts }) => [
      name,
      fileAt(file),
      line,
      facts ? file.summary.functions.indexOf(facts) : -1,
    ]),
    nodes: solved.nodes.map((node) => [
      node.function.id,
      [...node.callees].map(([callee, isInLoop]) => [nodeAt(callee), isInLoop]),
      [...node.sinks],
      node.isWrapper,
    ]),
    entries: solved.entries.map(({ label, handler, middleware }) => [
      label,
      nodeAt(handler),
      middleware.map(nodeAt),
    ]),
  });
  return solved;
}

function placesIn<Item>(items: readonly Item[]): (item: Item) => number {
  const places = new Map(items.map((item, at) => [item, at]));
  return (item) => places.get(item) as number;
}

function unpack(stored: Stored, files: readonly SourceFile[]): Solved {
  const functions = stored.functions.map(([name, at, line, facts], id): GraphFunction => {
    const file = files[at] as SourceFile;
    return { id, name, file, line, facts: file.summary.functions[facts] };
  });
  const nodes = stored.nodes.map(
    ([id, , sinks, isWrapper]): GraphNode => ({
      function: functions[id] as GraphFunction,
      callees: new Map(),
      sinks: new Map(sinks),
      isWrapper,
    }),
  );
  const nodeAt = (at: number) => nodes[at] as GraphNode;
  for (const [at, [, callees]] of stored.nodes.entries())
    for (const [callee, isInLoop] of callees) nodeAt(at).callees.set(nodeAt(callee), isInLoop);
  const entries = stored.entries.map(([label, handler, middleware]) => ({
    label,
    handler: nodeAt(handler),
    middleware: middleware.map(nodeAt),
  }));
  return { functions, nodes, entries, gaps: stored.gaps, isPartial: stored.isPartial };
}
