// A span's timestamps are `performance.now()` plus an offset. Within a thread, all spans of a trace use the
// same offset, so adjusting the system clock cannot reorder them or move a child outside its parent. After an
// adjustment, traces that start later get a new offset.
import type { HrTime } from '@opentelemetry/api';
import { isTimeInputHrTime, millisToHrTime } from '@opentelemetry/core';

/**
 * How far `performance.now()` plus the offset may differ from `Date.now()` before a new offset is computed.
 * `Date.now()` has a resolution of one millisecond at best, and advances in larger steps on Windows.
 */
const TOLERANCE_MS = process.platform === 'win32' ? 20 : 2;

/** Converts monotonic times to timestamps, with one fixed offset. */
export class Clock {
  /** The time at which `performance.now()` was 0, in milliseconds since the epoch. */
  readonly offset: number;

  constructor(offset: number) {
    this.offset = offset;
  }

  /**
   * Converts a `TimeInput` from the API to a timestamp. `now` is the current `performance.now()`. A number
   * that is not greater than `now` is treated as a `performance.now()` reading, and a greater number as
   * milliseconds since the epoch. A missing or invalid input means the current time.
   */
  toHrTime(input: unknown, now: number): HrTime {
    if (typeof input === 'number' && input <= now) return this.fromReading(input);
    if (input == null) return this.fromReading(now);
    return toAbsoluteTime(input) ?? this.fromReading(now);
  }

  private fromReading(reading: number): HrTime {
    const milliseconds = this.offset + reading;
    const seconds = Math.floor(milliseconds / 1000);
    return [seconds, Math.floor((milliseconds - seconds * 1000) * 1e6)];
  }
}

function toAbsoluteTime(input: unknown): HrTime | undefined {
  if (typeof input === 'number') return millisToHrTime(input);
  if (input instanceof Date) return millisToHrTime(input.getTime());
  return isTimeInputHrTime(input) ? input : undefined;
}

let latestClock = new Clock(performance.timeOrigin);

/**
 * Returns the clock for a span that has no parent in this thread. `now` is the current `performance.now()`.
 */
export function currentClock(now: number): Clock {
  if (Math.abs(now + latestClock.offset - Date.now()) > TOLERANCE_MS) synchronize();
  return latestClock;
}

/**
 * Computes a new offset if the system clock has been adjusted. A pause of the thread between reading
 * `Date.now()` and `performance.now()` would distort the offset. So `Date.now()` is read again afterwards,
 * and the new offset is used only if at most a millisecond has passed.
 */
function synchronize(): void {
  const wallTime = Date.now();
  const now = performance.now();
  const hasMoved = Math.abs(now + latestClock.offset - wallTime) > TOLERANCE_MS;
  // `Date.now()` rounds down, so the true time is on average half a millisecond later.
  if (hasMoved && Date.now() - wallTime <= 1) latestClock = new Clock(wallTime + 0.5 - now);
}
