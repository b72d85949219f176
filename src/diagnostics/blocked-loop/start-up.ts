import { createRequire } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { type Culprit, type SampledStall, sumDurations } from './culprit.js';
import type { Sample } from './sampler.js';
import { sharedNow } from './shared-state.js';

/** For this long after the thread has started, loading modules is part of starting up. */
const START_UP_MS = isMainThread ? 60_000 : 10_000;
const threadStartedAt = isMainThread ? 0 : sharedNow();
const { cache: commonJsModules } = createRequire(process.execPath);

const isInTimer = ({ frames }: Sample) => frames.some(({ file }) => file === 'node:internal/timers');

/** Recognizes the stalls that every start of an app has, while its modules load. Those are not reported. */
export class StartUpFilter {
  /** True in the first turn of the loop, and until the watchdog can show whether modules are loading. */
  #isTooEarly = true;
  #moduleCount = 0;

  /** Whether the stall only loaded the app. A stall in one of the app's own traces never counts as that. */
  matches({ start, end, samples }: SampledStall, culprit: Culprit): boolean {
    const span = culprit.trace?.span;
    if (start - threadStartedAt > START_UP_MS || (span && !span.isRemote)) return false;
    if (samples.some(({ isLoading }) => isLoading)) return true;
    if (!this.#isTooEarly)
      return samples.length === 0 && Object.keys(commonJsModules).length > this.#moduleCount;
    // Modules may have loaded before the first sample. That is unlikely if the samples cover most of the stall,
    // or if a timer runs, because the heartbeat that ends start-up would have run before that timer.
    return sumDurations(samples) < (end - start) / 2 && !samples.some(isInTimer);
  }

  /** Call this at the end of each heartbeat. */
  onBeat(now: number, sampling: 'none' | 'starting' | 'running'): void {
    this.#isTooEarly &&= sampling === 'starting';
    if (sampling !== 'none') this.#moduleCount = Number.POSITIVE_INFINITY;
    else if (now - threadStartedAt < START_UP_MS) this.#moduleCount = Object.keys(commonJsModules).length;
  }
}
