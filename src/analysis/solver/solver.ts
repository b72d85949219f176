// The state of one run of the points-to analysis, and the worklist that drives it to a fixed point.
// docs/internals/analysis.md describes the algorithm and defines its terms.
//
// No module of the analysis has mutable state of its own. Every value set, abstract object and call refers to
// its `Solver`, and a module that needs tables declares them with `solverState`.

import { getOrCreate } from '../get-or-create.js';
import { BUDGET_OVERRUN_FACTOR } from '../limits.js';
import type { ProvenanceLog } from './provenance.js';

/**
 * The priorities of the worklist. A job runs only when every earlier phase has no jobs left.
 *
 * Value sets only grow, so a decision that depends on a set being empty cannot be undone. Such a decision is
 * scheduled in a later phase, when everything that could fill the set has run. Each phase is named for its
 * main use. Models also pick a phase by how long they need to wait.
 */
export const PHASE = {
  /** Applies the constraints of new contexts, and propagates new values. */
  propagation: 0,
  /** Reads a property from the prototypes if the object itself does not define it. */
  inheritance: 1,
  /** Decides from the arguments of a call whether the callee is worth cloning. */
  cloning: 2,
  /** Analyses the functions that nothing has called. */
  uncalledFunctions: 3,
  /** Fills a variable that no value has reached from its TypeScript type or its injection token. */
  typeFallback: 4,
  /** Analyses the cloneable functions that nothing has called, not even after the type fallback. */
  uncalledCloneables: 5,
  /** Reads a property that is still missing from a library's base class, or from unknown keys. */
  missingProperties: 6,
  /** Treats a computed key that has no value as any key. */
  unknownKeys: 7,
  /** Guesses the callees of a call that no function has reached. */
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

/** Jobs between two progress reports, so that reporting takes no measurable time. */
const PROGRESS_INTERVAL = 20_000;

const hasJobs = ({ jobs, next }: Queue): boolean => next < jobs.length;

export interface SolverOptions {
  /** In steps. Steps are counted instead of time, so that the result is the same on every run. */
  readonly budget: number;
  /** The number of plain objects that a value set accepts. */
  readonly objectCapacity: number;
  /** Records why each value reached each set. Present only while the debug log is on. */
  readonly log?: ProvenanceLog | undefined;
}

export class Solver {
  readonly objectCapacity: number;
  readonly log: ProvenanceLog | undefined;
  steps = 0;
  /** While this is true, a value set that is not empty accepts no more strings or data. */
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

  /** Runs the most urgent job. Returns false if there is none, or if the solver has given up. */
  runNextJob(): boolean {
    const queue = this.#queues.find(hasJobs);
    if (!queue || this.steps > BUDGET_OVERRUN_FACTOR * this.#budget) return false;
    this.isOverBudget = this.steps > this.#budget;

    const job = queue.jobs[queue.next] as Job;
    // Release the job, as the queue may not drain for a long time.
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
 * Declares state of which each solver has its own copy, and returns a function that gets a solver's copy.
 * `Solver` cannot have a field for such state, because importing the state's type would be an import cycle.
 */
export function solverState<State>(create: (solver: Solver) => State): (solver: Solver) => State {
  return (solver) => solver.state(create);
}
