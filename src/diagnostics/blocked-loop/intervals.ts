/** The intervals that follow from the threshold, in milliseconds. */
export interface Intervals {
  /**
   * Between two heartbeats of a mostly idle event loop. This interval is long, because waking an idle thread
   * costs up to 0.2 ms of CPU time. The length of a stall is exact anyway, as Node counts the idle time.
   */
  readonly idleBeatMs: number;
  /**
   * Between two heartbeats of a busy event loop, where a heartbeat is cheap. The short callbacks since the
   * last heartbeat count towards a stall, so this interval limits the error in its length.
   */
  readonly busyBeatMs: number;
  /**
   * From the last heartbeat to the first sample. A stall that is just over the threshold needs samples too.
   */
  readonly firstSampleMs: number;
  /** The shortest time between two samples. */
  readonly sampleMs: number;
}

/** Even at the shortest interval, the heartbeat and the watchdog together use less than 1% of a core. */
const MIN_IDLE_BEAT_MS = 30;
const MAX_IDLE_BEAT_MS = 250;
/** The limits of the intervals that apply only while the thread is running. */
const MIN_BUSY_INTERVAL_MS = 10;
const MAX_BUSY_INTERVAL_MS = 100;
/** The delay that a timer often has in a healthy process. */
const TIMER_DELAY_MS = 5;

const clamp = (value: number, min: number, max: number) => Math.min(max, Math.max(min, Math.floor(value)));

export function getIntervals(thresholdMs: number): Intervals {
  const idleBeatMs = clamp(thresholdMs / 3, MIN_IDLE_BEAT_MS, MAX_IDLE_BEAT_MS);
  return {
    idleBeatMs,
    busyBeatMs: clamp(thresholdMs / 16, MIN_BUSY_INTERVAL_MS, MAX_BUSY_INTERVAL_MS),
    firstSampleMs: Math.max(thresholdMs / 2, idleBeatMs + TIMER_DELAY_MS),
    sampleMs: clamp(thresholdMs / 8, MIN_BUSY_INTERVAL_MS, MAX_BUSY_INTERVAL_MS),
  };
}
