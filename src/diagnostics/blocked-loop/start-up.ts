import { createRequire } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import { type Culprit, type SampledStall, sumDurations } from './culprit.js';
import type { Sample } from './sampler.js';
import { sharedNow } from './shared-state.js';

/** The period after the thread's start in which loading modules counts as start-up. */
const START_UP_MS = isMainThread ? 60_000 : 10_000;
/** The longest pause for I/O between the turns of the loop in which a framework initializes. */
const MAX_PAUSE_MS = 2000;
const threadStartedAt = isMainThread ? 0 : sharedNow();
const { cache: commonJsModules } = createRequire(process.execPath);

const isInTimer = ({ frames }: Sample) => frames.some(({ file }) => file === 'node:internal/timers');

const isInAppCode = ({ code }: Culprit) =>
  code?.frames.some(({ owner, isAsync }) => owner === 'app' && !isAsync);

/** Recognizes the stalls that an app has at every start while its modules load, which are not reported. */
export class StartUpFilter {
  /** True in the first turn of the loop, and until the watchdog can show whether modules are loading. */
  #isTooEarly = true;
  /** The number of CommonJS modules at the last heartbeat. Undefined if samples can show the loading. */
  #moduleCount: number | undefined;
  /** When the last stall that belonged to start-up ended. */
  #lastEnd = Number.NEGATIVE_INFINITY;

  /** Whether the stall is part of start-up. A stall in a span that the app has started never is. */
  matches(stall: SampledStall, culprit: Culprit): boolean {
    const span = culprit.trace?.span;
    if (stall.start - threadStartedAt > START_UP_MS || (span && !span.isRemote)) return false;
    if (this.#moduleCount !== undefined) return Object.keys(commonJsModules).length > this.#moduleCount;
    const isInitializing = stall.start - this.#lastEnd < MAX_PAUSE_MS && !isInAppCode(culprit);
    if (!isInitializing && !this.#mayBeLoading(stall)) return false;
    this.#lastEnd = stall.end;
    return true;
  }

  /** Called at the end of each heartbeat. */
  onBeat(now: number, sampling: 'none' | 'starting' | 'running'): void {
    this.#isTooEarly &&= sampling === 'starting';
    const needsCount = sampling === 'none' && now - threadStartedAt <= START_UP_MS;
    this.#moduleCount = needsCount ? Object.keys(commonJsModules).length : undefined;
  }

  #mayBeLoading({ start, end, samples }: SampledStall): boolean {
    if (samples.some(({ isLoading }) => isLoading)) return true;
    // Modules may have loaded before the first sample. That is unlikely if the samples cover most of the
    // stall, or if a timer runs, because a heartbeat would have run between the loading and that timer.
    return this.#isTooEarly && sumDurations(samples) < (end - start) / 2 && !samples.some(isInTimer);
  }
}
