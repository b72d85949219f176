// The work of one analysis. It is the module's state, as everything would otherwise carry it; `begin` clears it.

/**
 * What is done only when nothing else is left, in this order. Each is a judgement that something has no value, which
 * would be wrong if made too early.
 */
export const WHEN = {
  now: 0,
  inherited: 1,
  settled: 2,
  uncalled: 3,
  typed: 4,
  uncalledClone: 5,
  missing: 6,
  unknown: 7,
  unresolved: 8,
} as const;

type Job = (() => void) | { run(): void };

interface Queue {
  jobs: (Job | undefined)[];
  next: number;
}

let queues: Queue[] = [];
let memory = new Map<unknown, unknown>();
/**
 * `isLean` says that the budget is spent, and that what is left is done without following data.
 * `objects` is how many plain ones a variable follows.
 */
export const work = { steps: 0, isLean: false, objects: 0 };

export function begin(objects = 0): void {
  queues = Object.values(WHEN).map(() => ({ jobs: [], next: 0 }));
  memory = new Map();
  Object.assign(work, { steps: 0, isLean: false, objects });
}

export function later(when: number, job: Job): void {
  (queues[when] as Queue).jobs.push(job);
}

/** Makes a value once for each analysis. */
export function once<Value>(make: () => Value): () => Value {
  return () => {
    if (!memory.has(make)) memory.set(make, make());
    return memory.get(make) as Value;
  };
}

const hasJobs = ({ jobs, next }: Queue): boolean => next < jobs.length;

/** Returns whether all was done within the budget. Steps are counted, and not time, so that the result is repeatable. */
export function finish(budget: number, onProgress: () => void): boolean {
  for (let done = 1; ; done++) {
    const queue = queues.find(hasJobs);
    if (!queue || work.steps > 2 * budget) return !queue && !work.isLean;
    work.isLean = work.steps > budget;
    const job = queue.jobs[queue.next] as Job;
    queue.jobs[queue.next++] = undefined;
    if (queue.next === queue.jobs.length) queue.jobs.length = queue.next = 0;
    work.steps++;
    if (typeof job === 'function') job();
    else job.run();
    if (done % 20_000 === 0) onProgress();
  }
}

export function remember<Key, Value>(map: Map<Key, Value>, key: Key, make: () => Value): Value {
  let value = map.get(key);
  if (value === undefined) {
    value = make();
    map.set(key, value);
  }
  return value;
}
