// Decides from the samples of a stall which trace and which code caused it. One turn of the event loop may
// run the callbacks of many requests, so no single sample is enough to blame a request.
import { findBlamedFrame } from './frames.js';
import type { Stall } from './measure.js';
import type { Sample } from './sampler.js';

/** The cause of a stall. A field is undefined if the samples do not identify that part of the cause. */
export interface Culprit {
  /** A sample whose context is in the trace that caused the stall. */
  readonly trace: Sample | undefined;
  /** A sample whose stack shows the code that caused the stall. */
  readonly code: Sample | undefined;
}

export interface SampledStall extends Stall {
  readonly samples: readonly Sample[];
}

/** Returns the total time that the samples cover, in milliseconds. */
export const sumDurations = (samples: readonly Sample[]): number =>
  samples.reduce((sum, { start, end }) => sum + end - start, 0);

const getTraceKey = ({ context, span }: Sample) => (context ? (span?.traceId ?? 'no trace') : 'unknown');

function getFunctionKey({ frames }: Sample): string {
  const frame = findBlamedFrame(frames);
  return frame ? `${frame.functionName} ${frame.file}` : 'unknown';
}

/** Groups samples by `getKey`, and returns the group that covers the most time. */
function findLongestGroup(samples: readonly Sample[], getKey: (sample: Sample) => string): Sample[] {
  const groups = new Map<string, Sample[]>();
  for (const sample of samples) {
    const key = getKey(sample);
    const group = groups.get(key);
    if (group) group.push(sample);
    else groups.set(key, [sample]);
  }
  return [...groups.values()].sort((a, b) => sumDurations(b) - sumDurations(a))[0] ?? [];
}

/**
 * Blames the trace that took more than half of the sampled time, and the function that took the most time in
 * that trace. Without such a trace, a function is blamed only if it took more than half of the sampled time.
 */
export function findCulprit(samples: readonly Sample[]): Culprit {
  const isMajority = (group: readonly Sample[]) => sumDurations(group) > sumDurations(samples) / 2;
  const inTrace = findLongestGroup(samples, getTraceKey);
  const hasTrace = isMajority(inTrace);
  // A sample that is not late and has no frames caught Node between two callbacks, so it names no function.
  const candidates = (hasTrace ? inTrace : samples).filter(
    ({ frames, isLate }) => isLate || frames.length > 0,
  );
  const inFunction = findLongestGroup(candidates, getFunctionKey);
  const atPosition = findLongestGroup(inFunction, ({ frames }) => findBlamedFrame(frames)?.text ?? '');
  const sample = atPosition.find(({ isLate }) => !isLate) ?? atPosition[0];
  const hasCode = sample !== undefined && sample.frames.length > 0 && (hasTrace || isMajority(inFunction));
  return { trace: hasTrace ? (sample ?? inTrace[0]) : undefined, code: hasCode ? sample : undefined };
}

/**
 * Splits a stall in which several traces, one after another, each blocked the loop for longer than the
 * threshold. Any other stall is returned whole.
 */
export function splitByTrace(stall: SampledStall, thresholdMs: number): SampledStall[] {
  const runs: { key: string; start: number; end: number }[] = [];
  for (const sample of stall.samples) {
    const key = getTraceKey(sample);
    const last = runs.at(-1);
    if (last?.key === key) last.end = sample.end;
    else runs.push({ key, start: last ? sample.start : stall.start, end: sample.end });
  }
  const lastRun = runs.at(-1);
  if (lastRun) lastRun.end = stall.end;
  const longRuns = runs.filter(({ start, end }) => end - start > thresholdMs);
  const starts = longRuns
    .filter(({ key }, index) => index > 0 && key !== longRuns[index - 1]?.key)
    .map(({ start }) => start);
  // The time of a suspension is not known, so after a split one part might be nothing but the suspension.
  if (starts.length === 0 || stall.suspendedMs > thresholdMs) return [stall];
  return [stall.start, ...starts].map((start, index) => {
    const end = starts[index] ?? stall.end;
    const samples = stall.samples.filter((sample) => sample.end > start && sample.end <= end);
    return { start, end, suspendedMs: 0, samples };
  });
}
