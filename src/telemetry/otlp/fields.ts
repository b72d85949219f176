// The SDK does not check some of the values that the app puts in spans, metrics and log records, and a
// collector rejects a whole request if one field is malformed. The functions here replace invalid values
// before export.
import type { HrTime, SpanContext } from '@opentelemetry/api';
import { warn } from '../../base/diag.js';

/** Backends store a time as a signed 64-bit number of nanoseconds, which overflows in the year 2262. */
const MAX_SECONDS = 9_223_372_036;
/** The highest `SeverityNumber`, which is FATAL4. */
const MAX_SEVERITY = 24;

/**
 * Returns `value` if it is an integer from 0 to `max`. Otherwise returns 0, which is the default value of
 * OpenTelemetry's enums, such as `SpanStatusCode.UNSET`.
 */
export function toEnum(value: unknown, max: number, field: string): number {
  if (Number.isInteger(value) && (value as number) >= 0 && (value as number) <= max) return value as number;
  if (value != null) warn(`${field} is not a whole number from 0 to ${max}, so it counts as unset`);
  return 0;
}

export const toSeverity = (value: unknown): number =>
  toEnum(value, MAX_SEVERITY, 'the severityNumber of a log record');

/**
 * Returns `time` if it is a valid OTLP timestamp, or else `fallback` if that is valid, or else the current
 * time.
 */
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

/** Converts any value to a string. Returns an empty string if the value is missing or cannot be converted. */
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

/** Returns the low eight bits of `traceFlags`, which hold the W3C trace flags, or 0 if it is not a number. */
export const getTraceFlags = ({ traceFlags }: SpanContext): number =>
  typeof traceFlags === 'number' ? traceFlags & 0xff : 0;

/**
 * Returns the `tracestate` header of a span context. Warns and returns an empty string if `traceState` cannot
 * be serialized, as happens when the context has been through JSON and has lost its methods.
 */
export function serializeTraceState({ traceState }: SpanContext): string {
  try {
    return toText(traceState?.serialize());
  } catch {
    warn(
      'the traceState of a span context is not a TraceState, so it is dropped; make it with createTraceState()',
    );
    return '';
  }
}
