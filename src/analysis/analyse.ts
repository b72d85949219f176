// Computes the call graph of an app: summarises each file, links the files, solves the constraints, and
// builds the graph from the solution. docs/internals/analysis.md describes each stage.
import { SourceCache } from '../rules/cache.js';
import { DEBUG_VARIABLE, parseQuery } from './explain.js';
import { compareStrings, type Graph } from './graph.js';
import { GraphCache } from './graph-cache.js';
import { AppSources, type SummaryOptions } from './link/sources.js';
import { type SolvedGraph, type SolveSettings, solve } from './solve.js';

export interface AnalysisOptions extends SummaryOptions {
  /** In steps of the solver. The default depends on the size of the app. */
  readonly budget?: number | undefined;
  onProgress?(message: string): void;
}

/** Analyses the app in `folder`. If `DEBUG_VARIABLE` is set, also prints the debug log on stderr. */
export function analyse(folder: string, options: AnalysisOptions = {}): Graph {
  const { cacheIn, budget } = options;
  const query = parseQuery(process.env[DEBUG_VARIABLE]);
  // The progress line would be mixed up with the debug log.
  const onProgress = query ? undefined : options.onProgress;
  const summaryOptions = { ...options, withDebugInfo: query !== undefined };
  const loadSources = () =>
    new AppSources(folder, summaryOptions, (done, total) => onProgress?.(`reading file ${done} of ${total}`));

  let sources = loadSources();
  const settings: SolveSettings = { dependencies: listDependencies(sources), budget };

  // A cached graph has nothing to explain, so the debug log always needs a run of the solver.
  if (query) {
    const print = (line: string) => process.stderr.write(`${line}\n`);
    return createGraph(sources, solve(sources, settings, { debug: { query, print } }));
  }
  if (cacheIn === undefined) return createGraph(sources, solve(sources, settings, { onProgress }));

  const cache = new GraphCache(new SourceCache(cacheIn), settings);
  const cached = cache.read(sources);
  if (typeof cached === 'object') return createGraph(sources, cached);
  // Checking the stale entry may have loaded files that the solver would not start with.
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
