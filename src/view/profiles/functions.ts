// Adds up CPU samples by function.
import type { CpuLookup } from '../findings/findings.js';
import { getProcessKey, maxBy } from '../span-rows.js';
import {
  type Frame,
  getFrames,
  type ProfileData,
  type SampleContext,
  type SampleGroup,
} from './profile-data.js';

/** With fewer samples than this, the shares of functions vary too much by chance to be compared. */
export const FEW_SAMPLES = 50;
/** The wall-clock time between two samples. */
const SAMPLE_PERIOD_MS = 10;

export interface FunctionTime {
  readonly frame: Frame;
  /** The CPU time in the function's own code. */
  selfMs: number;
  /** The CPU time in the function and all that it calls. A recursive call is counted once. */
  totalMs: number;
}

export function selectSamples(
  data: ProfileData,
  accepts: (context: SampleContext) => boolean,
): SampleGroup[] {
  const isAccepted = data.contexts.map(accepts);
  return data.samples.filter(([context]) => isAccepted[context]);
}

export function sumSamples(samples: readonly SampleGroup[]): { count: number; cpuMs: number } {
  const sum = { count: 0, cpuMs: 0 };
  for (const [, , count, cpuMs] of samples) {
    sum.count += count;
    sum.cpuMs += cpuMs;
  }
  return sum;
}

/** Returns every function in the samples, with the highest self time first. */
export function rankFunctions(data: ProfileData, samples: readonly SampleGroup[]): FunctionTime[] {
  const byStack = new Map<number, number>();
  for (const [, stack, , cpuMs] of samples) byStack.set(stack, (byStack.get(stack) ?? 0) + cpuMs);
  const functions = new Map<Frame, FunctionTime>();
  for (const [stack, cpuMs] of byStack) {
    const frames = getFrames(data, stack);
    for (const frame of new Set(frames)) {
      const time = functions.get(frame) ?? { frame, selfMs: 0, totalMs: 0 };
      functions.set(frame, time);
      time.totalMs += cpuMs;
      if (frame === frames[0]) time.selfMs += cpuMs;
    }
  }
  return [...functions.values()].sort((a, b) => b.selfMs - a.selfMs || b.totalMs - a.totalMs);
}

/**
 * Returns the function of the app that is responsible for most of the samples. Each sample counts for the
 * innermost function of the app on its stack, or for its innermost function if the app has none there.
 * Garbage collection is caused by other functions, so it is returned only if nothing else was sampled.
 */
export function findResponsibleFunction(
  data: ProfileData,
  samples: readonly SampleGroup[],
): Frame | undefined {
  const times = new Map<Frame | undefined, number>();
  for (const [, stack, , cpuMs] of samples) {
    const frames = getFrames(data, stack);
    const frame = frames.find(({ owner }) => owner === 'app') ?? frames[0];
    times.set(frame, (times.get(frame) ?? 0) + cpuMs);
  }
  return maxBy(times, ([frame, cpuMs]) => (frame?.name === '(garbage collector)' ? 0 : cpuMs))?.[0];
}

export function createCpuLookup(data: ProfileData): CpuLookup {
  return (request, spanIds) => {
    const process = data.processes.find(({ key }) => key === getProcessKey(request));
    const { traceId, startTime, duration } = request;
    // A lack of samples shows waiting only if the received profiles cover the whole request.
    if (!process || startTime < process.start || startTime + duration > process.end) return undefined;
    const ids = new Set<string | undefined>(spanIds);
    const samples = selectSamples(data, (context) => context.traceId === traceId && ids.has(context.spanId));
    const frame = findResponsibleFunction(data, samples);
    const { count, cpuMs } = sumSamples(samples);
    return {
      // On a busy machine, running code gets less CPU time than wall-clock time, which the count reflects.
      runningMs: Math.max(cpuMs, count * SAMPLE_PERIOD_MS),
      hottest: frame && { function: frame.name, file: frame.file, line: frame.line || undefined },
    };
  };
}
