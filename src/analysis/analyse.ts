// Computes the static call graph of an app. Each file is reduced to a "summary" of how values flow through
// it. The "solver" then runs a points-to analysis over all summaries, and the graph is built from its result.
// docs/internals/analysis.md describes each stage.
import { SourceCache } from '../rules/cache.js';
import { DEBUG_VARIABLE, parseQuery } from './explain.js';
import { compareStrings, type Graph } from './graph.js';
import { GraphCache } from './graph-cache.js';
import { AppSources, type SummaryOptions } from './link/sources.js';
import { type SolvedGraph, type SolveSettings, solve } from './solve.js';

export interface AnalysisOptions extends SummaryOptions {
  /**
   * The most work that the solver may do, in steps (see `limits.ts`). The default depends on the size of the
   * app.
   */
  readonly budget?: number | undefined;
  onProgress?(message: string): void;
}

/**
 * Analyses the app in `folder`. If `DEBUG_PROBEWRIGHT_ANALYSIS` names a variable or a line of the app, also
 * prints a debug log on stderr that shows how values reach that variable or line.
 */
export function analyse(folder: string, options: AnalysisOptions = {}): Graph {
  const { cacheIn, budget } = options;
  const query = parseQuery(process.env[DEBUG_VARIABLE]);
  // Report no progress when a debug query is set, because progress output would be mixed into the debug log.
  const onProgress = query ? undefined : options.onProgress;
  const summaryOptions = { ...options, withDebugInfo: query !== undefined };
  const loadSources = () =>
    new AppSources(folder, summaryOptions, (done, total) => onProgress?.(`reading file ${done} of ${total}`));

  let sources = loadSources();
  const settings: SolveSettings = { dependencies: listDependencies(sources), budget };

  // The debug log is recorded while the solver runs, so a cached graph cannot be used.
  if (query) {
    const print = (line: string) => process.stderr.write(`${line}\n`);
    return createGraph(sources, solve(sources, settings, { debug: { query, print } }));
  }
  if (cacheIn === undefined) return createGraph(sources, solve(sources, settings, { onProgress }));

  const cache = new GraphCache(new SourceCache(cacheIn), settings);
  const cached = cache.read(sources);
  if (typeof cached === 'object') return createGraph(sources, cached);
  // While checking the cached graph, `cache.read` can add the files that the app used to import to `sources`.
  // If the graph is stale, the app may no longer import those files, so load the sources afresh.
  if (cached === 'stale') sources = loadSources();
  const solved = cache.solveAndWrite(sources, (recording) => solve(recording, settings, { onProgress }));
  return createGraph(sources, solved);
}

function listDependencies({ configs, folder }: AppSources): string[] {
  const { dependencies, devDependencies } = configs.findPackage(folder)?.json ?? {};
  return Object.keys({ ...Object(dependencies), ...Object(devDependencies) });
}

function createGraph(sources: AppSources, solved: SolvedGraph): Graph {
  return {
    ...solved,
    folder: sources.folder,
    configs: sources.configs,
    files: sources.files,
    skipped: sources.skipped.sort((a, b) => compareStrings(a.file, b.file)),
    leftOut: [...sources.leftOut].sort(compareStrings),
  };
}
