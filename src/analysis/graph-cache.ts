// Caches a call graph on disk. The solver computes the graph from file summaries, in which each file's code
// is reduced to what the analysis needs. The cache key is a hash of the solver's settings and of every file's
// path and summary.
//
// The graph also depends on how each import resolves. A change to tsconfig.json or package.json can alter
// that without changing the key. So a cached graph is stored with every import that the solver resolved, and
// is used only if those imports still resolve to the same files.
import { createHash } from 'node:crypto';
import type { SourceCache } from '../rules/cache.js';
import { getOrCreate } from './get-or-create.js';
import type { GraphFunction, GraphNode, SinkUse } from './graph.js';
import type { SolvedGraph, SolveSettings } from './solve.js';
import type { Sources } from './solver/modules.js';
import type { SourceFile } from './solver/values.js';

/**
 * A graph in a form that can be stored as JSON. Each reference to an object is replaced by an array index.
 */
interface StoredGraph extends Pick<SolvedGraph, 'gaps' | 'isPartial'> {
  /**
   * The imports that the solver resolved, in order. `from` is the index of the importing file, and `digest`
   * identifies what the import resolved to.
   */
  readonly resolutions: readonly [specifier: string, from: number, digest: string][];
  /**
   * In each tuple, `facts` is the function's index in its file's `summary.functions`. It is -1 if the tuple
   * stands for the file's top-level code.
   */
  readonly functions: readonly [name: string, file: number, line: number, facts: number][];
  readonly nodes: readonly [
    fn: number,
    callees: [node: number, isInLoop: boolean][],
    sinks: [library: string, use: SinkUse][],
    isWrapper: boolean,
  ][];
  readonly entries: readonly [label: string, handler: number, middleware: number[]][];
}

export class GraphCache {
  readonly #cache: SourceCache<StoredGraph>;
  readonly #settings: SolveSettings;
  readonly #digests = new Map<SourceFile, string>();

  constructor(cache: SourceCache<StoredGraph>, settings: SolveSettings) {
    this.#cache = cache;
    this.#settings = settings;
  }

  /**
   * Returns the cached graph, `'missing'` if there is none, or `'stale'` if an import now resolves
   * differently. The check resolves the imports again, which can add files to `sources`.
   */
  read(sources: Sources): SolvedGraph | 'missing' | 'stale' {
    const stored = this.#cache.read(this.#computeKey(sources));
    if (!stored) return 'missing';
    const isCurrent = stored.resolutions.every(
      ([specifier, from, digest]) =>
        this.#digest(sources.resolve(specifier, sources.files[from] as SourceFile)) === digest,
    );
    return isCurrent ? deserialise(stored, sources.files) : 'stale';
  }

  /** Calls `solve` with a view of `sources` that records the resolutions, and caches its result. */
  solveAndWrite(sources: Sources, solve: (sources: Sources) => SolvedGraph): SolvedGraph {
    // Compute the key first, because solving can add files.
    const key = this.#computeKey(sources);
    const resolutions: [specifier: string, from: SourceFile, digest: string][] = [];
    const solved = solve({
      files: sources.files,
      resolve: (specifier, from) => {
        const resolved = sources.resolve(specifier, from);
        resolutions.push([specifier, from, this.#digest(resolved)]);
        return resolved;
      },
    });

    const indexOfFile = createIndex(sources.files);
    this.#cache.write(key, {
      ...serialise(solved, indexOfFile),
      resolutions: resolutions.map(([specifier, from, digest]) => [specifier, indexOfFile(from), digest]),
    });
    return solved;
  }

  #computeKey({ files }: Sources): string {
    const source = files.map((file) => this.#digest(file)).join();
    return this.#cache.keyOf({ source, settings: this.#settings });
  }

  #digest(resolved: ReturnType<Sources['resolve']>): string {
    if (typeof resolved !== 'object') return String(resolved);
    return getOrCreate(this.#digests, resolved, () =>
      createHash('sha256').update(JSON.stringify(resolved)).digest('base64'),
    );
  }
}

/** Returns a constant-time `indexOf` for the items. */
function createIndex<Item>(items: readonly Item[]): (item: Item) => number {
  const indices = new Map(items.map((item, index) => [item, index]));
  return (item) => indices.get(item) as number;
}

function serialise(
  { functions, nodes, entries, gaps, isPartial }: SolvedGraph,
  indexOfFile: (file: SourceFile) => number,
): Omit<StoredGraph, 'resolutions'> {
  const indexOfNode = createIndex(nodes);
  return {
    functions: functions.map(({ name, file, line, facts }) => [
      name,
      indexOfFile(file),
      line,
      facts ? file.summary.functions.indexOf(facts) : -1,
    ]),
    nodes: nodes.map((node) => [
      node.function.id,
      [...node.callees].map(([callee, isInLoop]) => [indexOfNode(callee), isInLoop]),
      [...node.sinks],
      node.isWrapper,
    ]),
    entries: entries.map(({ label, handler, middleware }) => [
      label,
      indexOfNode(handler),
      middleware.map(indexOfNode),
    ]),
    gaps,
    isPartial,
  };
}

function deserialise(stored: StoredGraph, files: readonly SourceFile[]): SolvedGraph {
  const functions = stored.functions.map(([name, fileIndex, line, factsIndex], id): GraphFunction => {
    const file = files[fileIndex] as SourceFile;
    return { id, name, file, line, facts: file.summary.functions[factsIndex] };
  });
  const nodes = stored.nodes.map(
    ([id, , sinks, isWrapper]): GraphNode => ({
      function: functions[id] as GraphFunction,
      callees: new Map(),
      sinks: new Map(sinks),
      isWrapper,
    }),
  );
  const getNode = (index: number) => nodes[index] as GraphNode;
  for (const [index, [, callees]] of stored.nodes.entries()) {
    for (const [callee, isInLoop] of callees) getNode(index).callees.set(getNode(callee), isInLoop);
  }
  const entries = stored.entries.map(([label, handler, middleware]) => ({
    label,
    handler: getNode(handler),
    middleware: middleware.map(getNode),
  }));
  return { functions, nodes, entries, gaps: stored.gaps, isPartial: stored.isPartial };
}
