// Turns V8's short profiles into the profiles that are exported: it drops repeated and idle samples, links
// the others to spans, and works out how much CPU time a sample stands for.
import { warn } from '../../base/diag.js';
import type { CpuProfile } from '../../telemetry/otlp/cpu-profile.js';
import { currentClock } from '../../telemetry/spans/clock.js';
import { ProfileBuilder, type ProfileTiming } from './profile-builder.js';
import { ProfileClock } from './profile-clock.js';
import { type EndedProfile, SAMPLE_INTERVAL_US } from './sampler.js';
import { CallTree, readSamples } from './samples.js';
import { OVERFLOW, type SpanLog, WAITING } from './span-log.js';
import { readThreadCpuTime } from './thread-cpu-time.js';

/**
 * With fewer samples than this, the CPU time per sample varies too much by chance to serve as the interval.
 */
const MIN_SAMPLES_FOR_CPU_TIME = 20;
/** A longer time between two samples, in microseconds, means that the process was suspended or starved. */
const MAX_INTERVAL_US = 2 * SAMPLE_INTERVAL_US;

/** The samples of the time from one export to the next. */
class Period {
  readonly builder = new ProfileBuilder();
  readonly startedAt = performance.now();
  cpuTimeAtStart = readThreadCpuTime();
  /** The sum and the number of the times between V8's samples, including idle samples. */
  intervalSumUs = 0;
  intervalCount = 0;

  measure(): ProfileTiming {
    const now = performance.now();
    const { sampleCount } = this.builder;
    // V8 samples by the wall clock, and so also while the thread waits for a CPU. The thread's CPU time
    // corrects that, where it is known.
    const cpuTimeNs = readThreadCpuTime() - this.cpuTimeAtStart;
    const usesCpuTime = cpuTimeNs > 0 && sampleCount >= MIN_SAMPLES_FOR_CPU_TIME;
    const intervalNs = usesCpuTime
      ? cpuTimeNs / sampleCount
      : (1000 * this.intervalSumUs) / this.intervalCount;
    return {
      startTimeMs: currentClock(now).offset + this.startedAt,
      durationMs: now - this.startedAt,
      sampleIntervalNs: Math.round(intervalNs),
    };
  }
}

export class Recorder {
  readonly #log: SpanLog;
  readonly #export: (profile: CpuProfile) => void;
  readonly #clock = new ProfileClock();
  #period = new Period();
  /** The previous period, while its export waits for the final names of its root spans. */
  #waiting: { builder: ProfileBuilder; timing: ProfileTiming } | undefined;
  #lastSampleUs: number | undefined;

  constructor(log: SpanLog, exportProfile: (profile: CpuProfile) => void) {
    this.#log = log;
    this.#export = exportProfile;
  }

  add(ended: EndedProfile): void {
    const period = this.#period;
    const canConvertTimes = this.#clock.calibrate(ended);
    const tree = new CallTree(ended.profile);
    let previousUs = this.#lastSampleUs ?? ended.profile.startTime;
    for (const { node, timestampUs } of readSamples(ended.profile, previousUs)) {
      period.intervalSumUs += Math.min(timestampUs - previousUs, MAX_INTERVAL_US);
      period.intervalCount++;
      previousUs = timestampUs;
      const activity = canConvertTimes ? this.#log.at(this.#clock.toPerformanceTime(timestampUs)) : undefined;
      if (activity === WAITING || tree.isWaiting(node)) continue;
      if (activity === OVERFLOW) reportOverflow();
      period.builder.add(tree, node, activity === OVERFLOW ? undefined : activity);
    }
    this.#lastSampleUs = previousUs;
    this.#log.discardBefore(this.#clock.toPerformanceTime(previousUs));
  }

  /**
   * Runs `work`, during which V8 takes no samples, so that its CPU time is not spread over the other samples.
   */
  excludeCpuTime<Result>(work: () => Result): Result {
    const before = readThreadCpuTime();
    const result = work();
    this.#period.cpuTimeAtStart += readThreadCpuTime() - before;
    return result;
  }

  /** The time since the current period began, in milliseconds. */
  get periodAgeMs(): number {
    return performance.now() - this.#period.startedAt;
  }

  /** Ends the period if it has lasted `periodMs`. Call this right after `add`, so that no sample is missing. */
  endPeriodIfDue(periodMs: number): void {
    if (this.periodAgeMs >= periodMs || this.#period.builder.isLarge) this.#endPeriod();
  }

  /**
   * A server span gets its route as its name some time after it starts, so a period is exported once its root
   * spans have ended, or else when the next period ends.
   */
  exportIfComplete(): void {
    if (this.#waiting && !this.#waiting.builder.hasOpenRoots) this.#exportWaiting();
  }

  exportAll(): void {
    this.#endPeriod();
    this.#exportWaiting();
  }

  #endPeriod(): void {
    const period = this.#period;
    const timing = period.measure();
    this.#period = new Period();
    this.#exportWaiting();
    if (period.builder.sampleCount > 0) this.#waiting = { builder: period.builder, timing };
  }

  #exportWaiting(): void {
    const waiting = this.#waiting;
    this.#waiting = undefined;
    if (waiting) this.#export(waiting.builder.build(waiting.timing));
  }
}

function reportOverflow(): void {
  warn(
    'some CPU samples are exported without their span, because the active span changed too often while the ' +
      'event loop was blocked; to link them, let long work yield to the event loop, for example with setImmediate',
  );
}
