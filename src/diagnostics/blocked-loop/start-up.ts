import { createRequire } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import type { Culprit, SampledStall } from './culprit.js';
import { sharedNow } from './shared-state.js';

/** For this long after the thread has started, loading modules is part of starting up. */
const START_UP_MS = isMainThread ? 60_000 : 10_000;
const threadStartedAt = isMainThread ? 0 : sharedNow();
const { cache: commonJsModules } = createRequire(process.execPath);

/** Recognizes the stalls that every start of an app has, while its modules load. Those are not reported. */
export class StartUpFilter {
  /** True in the first turn of the loop, and until the watchdog can show whether modules are loading. */
  #isTooEarly = true;
  #moduleCount = 0;

  /** Whether the stall only loaded the app. A stall in one of the app's own traces never counts as that. */
  matches({ start, samples }: SampledStall, culprit: Culprit): boolean {
    const span = culprit.trace?.span;
    if (start - threadStartedAt > START_UP_MS || (span && !span.isRemote)) return false;
    if (this.#isTooEarly) return true;
    if (samples.length > 0) return samples.some(({ isLoading }) => isLoading);
    return Object.keys(commonJsModules).length > this.#moduleCount;
  }

  /** Call this at the end of each heartbeat. */
  onBeat(now: number, sampling: 'none' | 'starting' | 'running'): void {
    this.#isTooEarly &&= sampling === 'starting';
    if (sampling !== 'none') this.#moduleCount = Number.POSITIVE_INFINITY;
    else if (now - threadStartedAt < START_UP_MS) this.#moduleCount = Object.keys(commonJsModules).length;
  }
}
