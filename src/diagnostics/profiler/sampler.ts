// V8 hands over a profile's samples only when the profile ends. Starting the first profile blocks the thread
// while V8 lists all compiled code, which takes 100 ms or more in a large app. Starting a profile while
// another is running is cheap, so the profiler keeps replacing one short profile with the next (a rotation).
import type { Profiler } from 'node:inspector';

/**
 * The time between two samples, in microseconds. The rate is 97 Hz instead of 100 Hz, so that the samples do
 * not stay in step with an app's timer that has a round period.
 */
export const SAMPLE_INTERVAL_US = 10_309;

/** A profile from V8, and two `performance.now()` values between which the profile ended. */
export interface EndedProfile {
  readonly profile: Profiler.Profile;
  readonly endedAfter: number;
  readonly endedBefore: number;
}

/** A running source of V8's samples. Successive profiles may repeat samples, with the same timestamps. */
export interface Sampler {
  /** The shortest time between scheduled rotations, in milliseconds. */
  readonly minRotationMs: number;
  /** Whether another user of V8's profiler has made it necessary to replace the running profile soon. */
  readonly needsRotation: boolean;
  /** Whether `rotate` has to restart V8's profiler, which blocks the thread and is not sampled. */
  readonly restartsToRotate: boolean;
  /** Starts profiles until `count` are running, if this sampler can overlap profiles. */
  overlap(count: number): void;
  /** Ends the oldest profile, and keeps sampling. Call `overlap` first. The result is in order of time. */
  rotate(): EndedProfile[];
  /** Stops sampling, and returns the remaining profiles. */
  stop(): EndedProfile[];
}

/** Ends the profile that a {@link StartProfile} function has started. */
export type EndProfile = () => EndedProfile[];
export type StartProfile = () => EndProfile;

/** Calls `end`, and records the times around the call. The result is empty if `end` returns no profile. */
export function timeProfileEnd(end: () => Profiler.Profile | undefined): EndedProfile[] {
  const endedAfter = performance.now();
  const profile = end();
  return profile ? [{ profile, endedAfter, endedBefore: performance.now() }] : [];
}

/** A sampler for an API that can run several profiles at once. The first `overlap` call starts sampling. */
export class OverlappingSampler implements Sampler {
  readonly minRotationMs = 0;
  readonly needsRotation = false;
  readonly restartsToRotate = false;
  readonly #start: StartProfile;
  /** The running profiles, oldest first. */
  readonly #running: EndProfile[] = [];

  constructor(start: StartProfile) {
    this.#start = start;
  }

  overlap(count: number): void {
    while (this.#running.length < count) this.#running.push(this.#start());
  }

  rotate(): EndedProfile[] {
    return this.#running.shift()?.() ?? [];
  }

  stop(): EndedProfile[] {
    // V8 adds its last sample only to the profile that ends last, so the oldest profile has to end last.
    return this.#running
      .splice(0)
      .reverse()
      .flatMap((end) => end())
      .reverse();
  }
}
