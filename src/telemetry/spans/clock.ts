// The time of a span is the monotonic clock plus an offset that its whole local trace shares, so that children lie inside
// their parents and in their true order. The offset follows the system's clock, but only from one trace to the next.
import type { HrTime } from '@opentelemetry/api';
import { isTimeInputHrTime, millisToHrTime } from '@opentelemetry/core';

/** The system's clock tells whole milliseconds, and on some systems moves in larger steps. */
const TOLERANCE_MS = process.platform === 'win32' ? 20 : 2;

/** Converts the times of one local trace. */
export class Clock {
  /** Milliseconds from the epoch to the zero of `performance.now()`. */
  readonly offset: number;

  constructor(offset: number) {
    this.offset = offset;
  }

  /**
   * Converts a time that was given to the API. `now` is the present `performance.now()`. A number up to `now` is an
   * earlier reading of that clock, and a value that is no time stands for the present.
   */
  toHrTime(given: unknown, now: number): HrTime {
    if (typeof given === 'number' && given <= now) return this.fromReading(given);
    return (given == null ? undefined : absoluteTime(given)) ?? this.fromReading(now);
  }

  private fromReading(reading: number): HrTime {
    const milliseconds = this.offset + reading;
    const seconds = Math.floor(milliseconds / 1000);
    return [seconds, Math.floor((milliseconds - seconds * 1000) * 1e6)];
  }
}

function absoluteTime(given: unknown): HrTime | undefined {
  if (typeof given === 'number') return millisToHrTime(given);
  if (given instanceof Date) return millisToHrTime(given.getTime());
  return isTimeInputHrTime(given) ? given : undefined;
}

let latest = new Clock(performance.timeOrigin);

/** The clock for a span that has no parent in this thread. `now` is the present `performance.now()`. */
export function currentClock(now: number): Clock {
  if (Math.abs(now + latest.offset - Date.now()) > TOLERANCE_MS) synchronize();
  return latest;
}

/** The thread may be held up between two readings, so the system's clock is read before and after the monotonic one. */
function synchronize(): void {
  const wallTime = Date.now();
  const now = performance.now();
  const hasMoved = Math.abs(now + latest.offset - wallTime) > TOLERANCE_MS;
  if (hasMoved && Date.now() - wallTime <= 1) latest = new Clock(wallTime + 0.5 - now);
}
