import type { ThreadTimes } from './thread-times.js';

/** The clocks and running totals at one heartbeat, in milliseconds. */
export interface Reading extends ThreadTimes {
  readonly at: number;
  /** The time that the event loop has spent waiting for events. */
  readonly idleMs: number;
  /** The time for which the watchdog did not run. Without a watchdog, all time counts as suspended. */
  readonly suspendedMs: number;
}

export interface Stall {
  readonly start: number;
  readonly end: number;
  /** The part of the stall during which the whole process was suspended. */
  readonly suspendedMs: number;
}

/**
 * A delay is not a stall if, without the time spent waiting for a CPU, it is shorter than this fraction of
 * the threshold. The fraction is low, because blocking code on a busy machine is worth reporting.
 */
const MIN_UNSTARVED_FRACTION = 0.2;
/**
 * The watchdog misses the part of a suspension during which it would have slept anyway. That part is less
 * than half of the threshold. With a low threshold, it is less than `MISSED_SUSPENSION_MS`.
 */
const MISSED_SUSPENSION_MS = 40;

/** Advances `reading` by the period between `from` and `to`, so that `measureStall` ignores that period. */
export function skipPeriod(reading: Reading, from: Reading, to: Reading): Reading {
  const advance = (key: keyof Reading) => reading[key] + to[key] - from[key];
  return {
    at: advance('at'),
    cpuMs: advance('cpuMs'),
    starvedMs: advance('starvedMs'),
    idleMs: advance('idleMs'),
    suspendedMs: advance('suspendedMs'),
  };
}

/**
 * Returns the stall between two heartbeats, if the app blocked its event loop for longer than `thresholdMs`.
 */
export function measureStall(previous: Reading, current: Reading, thresholdMs: number): Stall | undefined {
  const since = (key: keyof Reading) => Math.max(0, current[key] - previous[key]);
  // The loop can have been idle only before the stall, because the heartbeat was overdue afterwards.
  const busyMs = since('at') - since('idleMs');
  // A suspension of an idle process counts as idle time too, so only the larger of the two is subtracted.
  const awakeMs = Math.min(busyMs, since('at') - since('suspendedMs'));
  // CPU time proves that the thread was running, even if the watchdog was not.
  const blockedMs = Math.max(awakeMs, Math.min(busyMs, since('cpuMs')));
  const isDoubtful = since('suspendedMs') > thresholdMs && since('cpuMs') <= thresholdMs;
  if (blockedMs <= thresholdMs + (isDoubtful ? MISSED_SUSPENSION_MS : 0)) return undefined;
  const starvedMs = since('starvedMs');
  if (busyMs - starvedMs < thresholdMs * MIN_UNSTARVED_FRACTION) return undefined;
  const suspendedMs = Math.max(0, busyMs - blockedMs - starvedMs);
  return { start: current.at - busyMs, end: current.at, suspendedMs };
}
