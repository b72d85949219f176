// Summarise each file, link them, solve, and read the graph off. docs/your-code/call-graph.md states the algorithm.
import { SourceCache } from '../rules/cache.js';
import { byText, type Graph } from './graph.js';
import { AppSources, type SummaryOptions } from './link/sources.js';
import { addConventionalEntries } from './models/conventions.js';
import { installModels } from './models/index.js';
import { readOff } from './read-off.js';
import { type Solved, solveOrRecall } from './remembered.js';
import { begin, finish, work } from './solver/agenda.js';
import { program } from './solver/calls.js';
import { entryPoints } from './solver/entries.js';
import { app, moduleOf, type Sources } from './solver/modules.js';
import { run } from './solver/operations.js';

/** Directus takes a third of this. */
const STEPS_PER_OPERATION = 50;
const LEAST_BUDGET = 2_000_000;
/** The work grows with the operations times the plain objects that a variable follows, so a smaller app affords more of those. */
const [LEAST_OBJECTS, MOST_OBJECTS, ROOM_FOR_OBJECTS] = [3, 32, 160_000];

export interface AnalysisOptions extends SummaryOptions {
  /** In steps of the solver. */
  readonly budget?: number | undefined;
  onProgress?(message: string): void;
}

interface Settings {
  /** Those of the app's package.json. */
  readonly dependencies: readonly string[];
  readonly budget: number | undefined;
}

export function analyse(folder: string, options: AnalysisOptions = {}, mayRecall = true): Graph {
  const { onProgress = () => {}, cacheIn, budget } = options;
  const sources = new AppSources(folder, options, (done, all) =>
    onProgress(`reading file ${done} of ${all}`),
  );
  const { dependencies, devDependencies } = sources.configs.packageAround(folder)?.json ?? {};
  const settings = {
    dependencies: Object.keys({ ...Object(dependencies), ...Object(devDependencies) }),
    budget,
  };
  const solveFrom = (given: Sources) => solve(given, settings, onProgress);
  const solved =
    cacheIn === undefined
      ? solveFrom(sources)
      : solveOrRecall(new SourceCache(cacheIn), sources, settings, solveFrom, mayRecall);
  if (!solved) return analyse(folder, options, false);
  return {
    ...solved,
    folder,
    configs: sources.configs,
    files: sources.files,
    skipped: sources.skipped.sort((a, b) => byText(a.file, b.file)),
    leftOut: [...sources.leftOut].sort(byText),
  };
}

function solve(
  sources: Sources,
  settings: Settings,
  onProgress: (message: string) => void,
  most = MOST_OBJECTS,
): Solved {
  const operations = sources.files.reduce((sum, { summary }) => sum + (summary.units[0]?.size ?? 0), 0);
  const objects = Math.min(most, Math.max(LEAST_OBJECTS, Math.floor(ROOM_FOR_OBJECTS / operations)));
  begin(objects);
  installModels();
  app().sources = sources;
  program().run = run;
  for (const file of sources.files.slice()) moduleOf(file);
  addConventionalEntries(new Set(settings.dependencies));

  const budget = settings.budget ?? Math.max(LEAST_BUDGET, STEPS_PER_OPERATION * operations);
  const isWhole = finish(budget, () => onProgress(`solving, step ${work.steps.toLocaleString('en')}`));
  if (!isWhole && objects > LEAST_OBJECTS) return solve(sources, settings, onProgress, LEAST_OBJECTS);
  const solved = {
    ...readOff(sources.files, program().instances, entryPoints()),
    gaps: [...app().gaps.values()].sort(
      (a, b) => byText(a.file, b.file) || a.line - b.line || byText(a.reason, b.reason),
    ),
    isPartial: !isWhole,
  };
  begin();
  return solved;
}
