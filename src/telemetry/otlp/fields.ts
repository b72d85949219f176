// Checks for the fields that the SDK passes on as the app gave them. A collector refuses a whole request for one
// malformed field, so an invalid value is replaced, with one warning for each field.
import type { HrTime, SpanContext } from '@opentelemetry/api';
import { warn } from '../../base/diag.js';

/** Backends keep a time as a signed 64-bit number of nanoseconds, which ends in the year 2262. */
const MAX_SECONDS = 9_223_372_036;
const MAX_SEVERITY = 24;

/** Returns `value` if it is a whole number from 0 to `max`, and otherwise 0, the default of every enum of the API. */
export function toEnum(value: unknown, max: number, field: string): number {
  if (Number.isInteger(value) && (value as number) >= 0 && (value as number) <= max) return value as number;
  if (value != null) warn(`${field} is not a whole number from 0 to ${max}, so it counts as unset`);
  return 0;
}

export const toSeverity = (value: unknown): number =>
  toEnum(value, MAX_SEVERITY, 'the severityNumber of a log record');

/** Returns `time` if OTLP can hold it, or else `fallback` if OTLP can hold that, or else the present time. */
export function toTime(time: HrTime, fallback?: HrTime): HrTime {
  if (isValidTime(time)) return time;
  reportInvalidTime();
  if (isValidTime(fallback)) return fallback;
  const now = Date.now();
  return [Math.floor(now / 1000), (now % 1000) * 1e6];
}

export function reportInvalidTime(): void {
  warn(
    'the timestamp of a span, event or log record is not a time from 1970 to 2262, so the nearest known time is ' +
      'used; give a Date, milliseconds since 1970 or [seconds, nanoseconds]',
  );
}

function isValidTime(time: HrTime | undefined): time is HrTime {
  try {
    const seconds = time?.[0];
    const nanoseconds = time?.[1];
    if (typeof seconds !== 'number' || typeof nanoseconds !== 'number') return false;
    const total = seconds + nanoseconds / 1e9;
    return seconds >= 0 && seconds < MAX_SECONDS && total >= 0 && total < MAX_SECONDS;
  } catch {
    return false;
  }
}

/** Returns a name or another text as a string, which is empty if the value is missing or cannot be converted. */
export function toText(value: unknown): string {
  if (typeof value === 'string') return value;
  try {
    return String(value ?? '');
  } catch {
    warn(
      'a name or other text given to the OpenTelemetry API cannot be converted to a string, so it is dropped',
    );
    return '';
  }
}

/** The eight bits that W3C Trace Context defines. */
export const traceFlagsOf = ({ traceFlags }: SpanContext): number =>
  typeof traceFlags === 'number' ? traceFlags & 0xff : 0;

/** The `tracestate` as a header. A span context that has been through JSON has lost the methods of its state. */
export function traceStateOf({ traceState }: SpanContext): string {
  try {
    return toText(traceState?.serialize());
  } catch {
    warn(
      'the traceState of a span context is not a TraceState, so it is dropped; make it with createTraceState()',
    );
    return '';
  }
}
