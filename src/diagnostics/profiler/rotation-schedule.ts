// Decides when to end the running profile. Ending a profile blocks the thread for 2 to 8 µs for each node of
// its call tree. Samples share more nodes in a longer profile, so rare rotations cost less CPU time, but each
// pause is longer. V8 does not report the size of a running profile, so the size is estimated from how the
// thread has spent its time.

/** The number of nodes to aim for in a profile. Ending such a profile takes 5 ms or less. */
const TARGET_NODE_COUNT = 700;
/** The least busy time between rotations, in milliseconds. Rotating sooner hardly shortens the pause. */
const MIN_BUSY_MS = 20;
/** The most busy time between rotations, in milliseconds. Waiting longer saves little. */
const MAX_BUSY_MS = 500;
/**
 * The most milliseconds of work in a profile that may give every sample another deep stack. This applies to
 * start-up, and to work that runs for long without a context switch.
 */
const MAX_DEEP_WORK_MS = 50;

/** A point in time, as a `performance.now()` value, with two running totals in milliseconds. */
export interface ThreadTimes {
  readonly now: number;
  /** The time in which the thread was running. */
  readonly busyMs: number;
  /** The time in long stretches without a change of the active span, whether or not the thread was running. */
  readonly longStretchMs: number;
}

export class RotationSchedule {
  #atRotation: ThreadTimes;
  #atCheck: ThreadTimes;
  #busyLimitMs = MAX_DEEP_WORK_MS;
  /** The busy time since the last rotation that is known to lie in long stretches. */
  #longWorkMs = 0;

  constructor(times: ThreadTimes) {
    this.#atRotation = times;
    this.#atCheck = times;
  }

  /** The `performance.now()` of the last rotation. */
  get rotatedAt(): number {
    return this.#atRotation.now;
  }

  /** The time until the next `check`, in milliseconds. A thread that is mostly busy reaches a limit in it. */
  get checkDelayMs(): number {
    return Math.round(1.5 * Math.min(this.#busyLimitMs, MAX_DEEP_WORK_MS));
  }

  /** Returns whether the running profile may have grown so large that it should end now. */
  check(times: ThreadTimes): boolean {
    const last = this.#atCheck;
    this.#atCheck = times;
    // The last profile says nothing about work that has only just begun. Stacks that are both deep and varied
    // come from recursive work, such as rendering or compiling, which runs for long without a context switch.
    const waitedMs = times.now - last.now - (times.busyMs - last.busyMs);
    this.#longWorkMs += Math.max(0, times.longStretchMs - last.longStretchMs - waitedMs);
    return (
      this.#longWorkMs >= MAX_DEEP_WORK_MS || times.busyMs - this.#atRotation.busyMs >= this.#busyLimitMs
    );
  }

  /** Call this after each rotation, with the number of nodes that the ended profiles had. */
  restart(times: ThreadTimes, nodeCount: number): void {
    const fittingMs = ((times.busyMs - this.#atRotation.busyMs) * TARGET_NODE_COUNT) / Math.max(nodeCount, 1);
    // The limit at most doubles, so that one small profile between large ones does not cause a long pause.
    this.#busyLimitMs = Math.max(MIN_BUSY_MS, Math.min(fittingMs, 2 * this.#busyLimitMs, MAX_BUSY_MS));
    this.#atRotation = times;
    this.#atCheck = times;
    this.#longWorkMs = 0;
  }
}
