// Arithmetic on periods of time. This module also runs in a browser.

/** A period of time, in milliseconds since the epoch. */
export type Interval = readonly [start: number, end: number];

export function getInterval({ startTime, duration }: { startTime: number; duration: number }): Interval {
  return [startTime, startTime + duration];
}

/** Sorts the intervals, and joins those that overlap. */
export function mergeIntervals(intervals: readonly Interval[]): Interval[] {
  const merged: [number, number][] = [];
  for (const [start, end] of intervals.toSorted((a, b) => a[0] - b[0])) {
    const last = merged.at(-1);
    if (last && start < last[1]) last[1] = Math.max(last[1], end);
    else merged.push([start, end]);
  }
  return merged;
}

/** Returns how long at least one of the intervals lasts, leaving out the time of the `excluded` intervals. */
export function getCoveredTime(intervals: readonly Interval[], excluded: readonly Interval[] = []): number {
  const measure = (all: readonly Interval[]) =>
    mergeIntervals(all).reduce((sum, [start, end]) => sum + (end - start), 0);
  return Math.max(measure(intervals.concat(excluded)) - measure(excluded), 0);
}
