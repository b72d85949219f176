// Runs the points-to analysis (the "solver") on an app's files, and turns its result into a call graph. This
// file sets two limits on the solver's work. The "budget" limits the number of steps that the solver takes.
// The "object capacity" is the number of plain objects that the solver tracks for each variable.
import { buildCallGraph } from './build-graph.js';
import { explain, type Query } from './explain.js';
import { compareStrings, type Graph } from './graph.js';
import {
  MAX_OBJECT_CAPACITY,
  MIN_BUDGET,
  MIN_OBJECT_CAPACITY,
  OBJECT_CAPACITY_POOL,
  STEPS_PER_CONSTRAINT,
} from './limits.js';
import { addConventionalEntryPoints } from './models/conventions.js';
import { installModels } from './models/index.js';
import { programState } from './solver/calls.js';
import { applyConstraints } from './solver/constraints.js';
import { entryPoints } from './solver/entry-points.js';
import { ensureModule, moduleState, type Sources } from './solver/modules.js';
import { ProvenanceLog } from './solver/provenance.js';
import { Solver } from './solver/solver.js';

/** The part of a `Graph` that the solver computes. */
export type SolvedGraph = Pick<Graph, 'functions' | 'nodes' | 'entries' | 'gaps' | 'isPartial'>;

/** The solver's inputs, other than the app's files. They are part of the key of the cached call graph. */
export interface SolveSettings {
  /** The package names in the app's package.json, including development dependencies. */
  readonly dependencies: readonly string[];
  /** The number of steps that the solver may take. The default depends on the size of the app. */
  readonly budget: number | undefined;
}

interface SolveReporting {
  readonly onProgress?: ((message: string) => void) | undefined;
  /** Turns on the debug log, which explains how values reached the variables that `query` selects. */
  readonly debug?: { readonly query: Query; print(line: string): void };
}

/**
 * Creates a solver that is ready to run, starting from the top-level code of every file. Solvers share no
 * mutable state.
 */
export function createSolver(
  sources: Sources,
  settings: SolveSettings,
  maxObjectCapacity = MAX_OBJECT_CAPACITY,
  log?: ProvenanceLog,
): Solver {
  const size = sources.files.reduce((sum, { summary }) => sum + (summary.units[0]?.size ?? 0), 0);
  const affordableCapacity = Math.floor(OBJECT_CAPACITY_POOL / size);
  const solver = new Solver({
    budget: settings.budget ?? Math.max(MIN_BUDGET, STEPS_PER_CONSTRAINT * size),
    objectCapacity: Math.min(maxObjectCapacity, Math.max(MIN_OBJECT_CAPACITY, affordableCapacity)),
    log,
  });

  installModels(solver);
  moduleState(solver).sources = sources;
  programState(solver).applyConstraints = applyConstraints;
  log?.setKind('import');
  for (const file of sources.files) ensureModule(solver, file);
  addConventionalEntryPoints(solver, new Set(settings.dependencies));
  return solver;
}

/** Builds the call graph from a solver that has stopped. */
export function readSolution(solver: Solver): SolvedGraph {
  const { sources, gaps } = moduleState(solver);
  const isPartial = !solver.isComplete;
  return {
    ...buildCallGraph(sources.files, programState(solver).contexts, entryPoints(solver)),
    gaps: [...gaps.values()].sort(
      (a, b) => compareStrings(a.file, b.file) || a.line - b.line || compareStrings(a.reason, b.reason),
    ),
    isPartial,
  };
}

export function solve(
  sources: Sources,
  settings: SolveSettings,
  { onProgress, debug }: SolveReporting = {},
): SolvedGraph {
  // Runs the solver once. If it exceeds its budget and a smaller object capacity is possible, returns
  // undefined to ask for a retry with the smallest capacity, which is less precise but cheaper. The solver is
  // local to this function, so that a failed attempt can be garbage-collected during the retry.
  function attempt(maxObjectCapacity: number): SolvedGraph | undefined {
    const solver = createSolver(sources, settings, maxObjectCapacity, debug && new ProvenanceLog());
    solver.run(() => onProgress?.(`solving, step ${solver.steps.toLocaleString('en')}`));
    if (!solver.isComplete && solver.objectCapacity > MIN_OBJECT_CAPACITY) return undefined;
    if (debug) {
      for (const line of explain(solver, debug.query)) debug.print(line);
    }
    return readSolution(solver);
  }
  return attempt(MAX_OBJECT_CAPACITY) ?? (attempt(MIN_OBJECT_CAPACITY) as SolvedGraph);
}
