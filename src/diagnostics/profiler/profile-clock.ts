import type { EndedProfile } from './sampler.js';

/** V8 rounds its timestamps to microseconds, and adds one. This many milliseconds allow for that. */
const ROUNDING_MS = 0.003;
/** A correction of more than this many milliseconds means that one of the two clocks has jumped. */
const JUMP_MS = 1;

/**
 * Converts V8's timestamps to `performance.now()` values. On Linux, V8 reads the clock of `process.hrtime`.
 * On other systems the clocks may have different origins, and only one of them may count the time that the
 * computer sleeps. So the offset starts as that of `process.hrtime`, and is checked against every profile.
 */
export class ProfileClock {
  #offsetMs = measureHrtimeOffset();
  #isCalibrated = false;

  /**
   * Corrects the offset if it puts the profile's end outside the call that ended the profile.
   *
   * @returns `false` if a clock has jumped since the last call. The profile's timestamps cannot be converted
   * then.
   */
  calibrate({ profile, endedAfter, endedBefore }: EndedProfile): boolean {
    if (endedAfter === -Infinity) return this.#isCalibrated;
    const end = this.toPerformanceTime(profile.endTime);
    const wasCalibrated = this.#isCalibrated;
    this.#isCalibrated = true;
    if (end >= endedAfter - ROUNDING_MS && end <= endedBefore + ROUNDING_MS) return true;
    // V8 reads its clock at the start of the call and then serializes the profile, so `endedAfter` is the
    // closer of the two times. A later profile reduces the offset if this estimate is too high.
    const correction = end - endedAfter;
    this.#offsetMs += correction;
    return !wasCalibrated || Math.abs(correction) < JUMP_MS;
  }

  toPerformanceTime(timestampUs: number): number {
    return timestampUs / 1000 - this.#offsetMs;
  }
}

/** Takes the best of several readings, because the first calls are slow and any call may be interrupted. */
function measureHrtimeOffset(): number {
  const readings = Array.from({ length: 10 }, () => {
    const [seconds, nanoseconds] = process.hrtime();
    return seconds * 1000 + nanoseconds / 1e6 - performance.now();
  });
  return Math.max(...readings);
}
