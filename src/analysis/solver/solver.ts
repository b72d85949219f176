// The state of one run of the points-to analysis, and the worklist that drives it to a fixed point. The
// analysis gives each variable a "value set": the strings and abstract objects that it may hold. Values are
// propagated between sets until none changes. docs/internals/analysis.md describes the algorithm.
//
// All mutable state of a run belongs to its `Solver`, so that runs cannot affect each other. Other modules of
// the analysis therefore declare their state with `solverState` (below) instead of in module-level variables.

import { getOrCreate } from '../get-or-create.js';
import { BUDGET_OVERRUN_FACTOR } from '../limits.js';
import type { ProvenanceLog } from './provenance.js';

/**
 * The priorities of the worklist. A job runs only when every earlier phase has no jobs left.
 *
 * Some decisions depend on a value set being empty, such as guessing the callee when none has been found.
 * Values are never removed from a set, so a decision that is made too early cannot be undone. It is therefore
 * scheduled in a late phase, after the jobs that could fill the set.
 *
 * Each phase is named for its main use. Other code may use a late phase just to wait for more values to
 * arrive.
 */
export const PHASE = {
  /** Sets up the value sets and edges of each newly reached function, and propagates new values. */
  propagation: 0,
  /** Reads a property from the prototypes if the object itself does not define it. */
  inheritance: 1,
  /** Decides from a call's arguments whether to analyse the callee separately for that call (a "clone"). */
  cloning: 2,
  /** Analyses the functions that nothing has called. */
  uncalledFunctions: 3,
  /**
   * If no value has reached a variable, infers its values from its TypeScript type or its dependency
   * injection token.
   */
  typeFallback: 4,
  /**
   * Like `uncalledFunctions`, but for the functions that could be cloned (see `cloning`). They wait until
   * after `typeFallback`, because that phase may still reveal calls to them.
   */
  uncalledCloneables: 5,
  /**
   * If a property has still not been found, looks for it in `Object.prototype` and in base classes from
   * libraries. Also considers the values of assignments `object[key] = value` whose `key` is unknown.
   */
  missingProperties: 6,
  /** Treats `object[key]` as an access to any property if no value has reached `key`. */
  unknownKeys: 7,
  /** Guesses the callees of a call for which none has been found. */
  unresolvedCalls: 8,
} as const;

type Phase = (typeof PHASE)[keyof typeof PHASE];

/** A callback, or a value set that has new values to propagate. */
type Job = (() => void) | { propagate(): void };

interface Queue {
  readonly jobs: (Job | undefined)[];
  /** The index of the first job that has not run. */
  next: number;
}

/**
 * The number of jobs between two progress reports. It is large so that reporting takes no measurable time.
 */
const PROGRESS_INTERVAL = 20_000;

const hasJobs = ({ jobs, next }: Queue): boolean => next < jobs.length;

export interface SolverOptions {
  /**
   * The work limit, in `Solver.steps`. Steps are counted instead of time, so that the result is the same on
   * every run.
   */
  readonly budget: number;
  /** The default limit on the number of plain objects and arrays in one value set. */
  readonly objectCapacity: number;
  /** Records why each value reached each set. Present only while the debug log is on. */
  readonly log?: ProvenanceLog | undefined;
}

export class Solver {
  readonly objectCapacity: number;
  readonly log: ProvenanceLog | undefined;
  /** The work done so far. A step is one job, or one value that is sent to a set or a listener. */
  steps = 0;
  /**
   * Whether `steps` has exceeded the budget. From then on, to save work, a value set that is not empty
   * refuses further strings and plain objects.
   */
  isOverBudget = false;
  readonly #budget: number;
  /** The worklist, with one first-in, first-out queue for each phase. */
  readonly #queues: Queue[] = Object.values(PHASE).map(() => ({ jobs: [], next: 0 }));
  readonly #states = new Map<unknown, unknown>();

  constructor({ budget, objectCapacity, log }: SolverOptions) {
    this.#budget = budget;
    this.objectCapacity = objectCapacity;
    this.log = log;
  }

  /** Whether the fixed point was reached within the budget. */
  get isComplete(): boolean {
    return !this.isOverBudget && !this.#queues.some(hasJobs);
  }

  schedule(phase: Phase, job: Job): void {
    const queued = this.log && typeof job === 'function' ? this.log.bindCallback(job) : job;
    (this.#queues[phase] as Queue).jobs.push(queued);
  }

  /**
   * Runs the next job of the earliest phase that has one. Returns false if no job is left, or if `steps` has
   * exceeded `BUDGET_OVERRUN_FACTOR` times the budget.
   */
  runNextJob(): boolean {
    const queue = this.#queues.find(hasJobs);
    if (!queue || this.steps > BUDGET_OVERRUN_FACTOR * this.#budget) return false;
    this.isOverBudget = this.steps > this.#budget;

    const job = queue.jobs[queue.next] as Job;
    // Let the job be garbage-collected, as the array is only cleared once all its jobs have run.
    queue.jobs[queue.next] = undefined;
    queue.next++;
    if (queue.next === queue.jobs.length) {
      queue.jobs.length = 0;
      queue.next = 0;
    }

    this.steps++;
    if (typeof job === 'function') job();
    else job.propagate();
    return true;
  }

  /** Runs jobs until none is left or the solver gives up. */
  run(onProgress: () => void): void {
    for (let jobs = 1; this.runNextJob(); jobs++) {
      if (jobs % PROGRESS_INTERVAL === 0) onProgress();
    }
  }

  /** Returns this solver's result of `create`, which is called on first use. See `solverState`. */
  state<State>(create: (solver: Solver) => State): State {
    return getOrCreate(this.#states, create, () => create(this)) as State;
  }
}

/**
 * Declares state that a module needs once per solver. Returns a function that takes a solver and returns its
 * copy of the state. Such state cannot be a field of `Solver`, because this file would then have to import
 * the state's type from a module that imports this file.
 */
export function solverState<State>(create: (solver: Solver) => State): (solver: Solver) => State {
  return (solver) => solver.state(create);
}
