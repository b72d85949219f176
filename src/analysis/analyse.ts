// Summarise each file, link them, solve, and read the graph off. docs/call-graph.md states the algorithm.
import { byText, type Graph } from './graph.js';
import { AppSources, type SummaryOptions } from './link/sources.js';
import { addConventionalEntries } from './models/conventions.js';
import { installModels } from './models/index.js';
import { readOff } from './read-off.js';
import { begin, finish, work } from './solver/agenda.js';
import { program } from './solver/calls.js';
import { entryPoints } from './solver/entries.js';
import { app, moduleOf } from './solver/modules.js';
import { run } from './solver/operations.js';

/** Real apps take a fifth of this or less. */
const STEPS_PER_OPERATION = 50;
const LEAST_BUDGET = 2_000_000;

export interface AnalysisOptions extends SummaryOptions {
  /** In steps of the solver. */
  readonly budget?: number | undefined;
  onProgress?(message: string): void;
}

export function analyse(folder: string, options: AnalysisOptions = {}): Graph {
  const { onProgress = () => {} } = options;
  const sources = new AppSources(folder, options, (done, all) =>
    onProgress(`reading file ${done} of ${all}`),
  );
  begin();
  installModels();
  app().sources = sources;
  program().run = run;
  for (const file of sources.files.slice()) moduleOf(file);
  const { dependencies, devDependencies } = sources.configs.packageAround(folder)?.json ?? {};
  addConventionalEntries(new Set(Object.keys({ ...Object(dependencies), ...Object(devDependencies) })));

  const operations = sources.files.reduce((sum, { summary }) => sum + (summary.units[0]?.size ?? 0), 0);
  const budget = options.budget ?? Math.max(LEAST_BUDGET, STEPS_PER_OPERATION * operations);
  const isWhole = finish(budget, () => onProgress(`solving, step ${work.steps.toLocaleString('en')}`));
  const graph = {
    ...readOff(sources.files, program().instances, entryPoints()),
    folder,
    configs: sources.configs,
    files: sources.files,
    skipped: sources.skipped.sort((a, b) => byText(a.file, b.file)),
    leftOut: [...sources.leftOut].sort(byText),
    gaps: [...app().gaps.values()].sort(
      (a, b) => byText(a.file, b.file) || a.line - b.line || byText(a.reason, b.reason),
    ),
    isPartial: !isWhole,
  };
  begin();
  return graph;
}
