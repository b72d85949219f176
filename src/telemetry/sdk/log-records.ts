// Protects the app from the SDK's `Logger.emit`, which throws if a timestamp has the wrong type, or if a
// getter of the record throws.
import type { Attributes, Logger, LoggerProvider, LogRecord, TimeInput } from '@opentelemetry/api';
import { isTimeInput } from '@opentelemetry/core';
import { describeError, warn } from '../../base/diag.js';
import { toAttributes } from '../otlp/any-value.js';
import { reportInvalidTime, toSeverity } from '../otlp/fields.js';

/** Wraps `emit` on every logger of the provider, so that it validates the record and never throws. */
export function guardLoggers(provider: LoggerProvider): void {
  const getLogger = provider.getLogger.bind(provider);
  const guarded = new WeakSet<Logger>();
  provider.getLogger = (...scope) => {
    const logger = getLogger(...scope);
    if (guarded.has(logger)) return logger;
    guarded.add(logger);
    const emit = logger.emit.bind(logger);
    logger.emit = (record) => {
      try {
        emit(withValidFields(record));
      } catch (error) {
        warn(
          `a log record is dropped, as it could not be read: ${describeError(error)}`,
          'unreadable log record',
        );
      }
    };
    return logger;
  };
}

/**
 * Returns a copy of a record with its invalid fields replaced. The body is not checked here, because the SDK
 * never reads it. The OTLP encoder (`otlp/logs.ts`) checks it later.
 */
function withValidFields(original: LogRecord): LogRecord {
  const record = { ...original };
  if (record.timestamp != null) record.timestamp = toTimeInput(record.timestamp);
  if (record.observedTimestamp != null) record.observedTimestamp = toTimeInput(record.observedTimestamp);
  if (record.severityNumber != null) record.severityNumber = toSeverity(record.severityNumber);
  if (record.attributes !== undefined) record.attributes = toReadable(record.attributes);
  return record;
}

function toTimeInput(time: unknown): TimeInput | undefined {
  try {
    if (isTimeInput(time)) return time;
  } catch {
    // Even a type check throws for a revoked `Proxy`.
  }
  reportInvalidTime();
  return undefined;
}

/**
 * Returns attributes that can be read without throwing. The SDK then validates each value.
 *
 * A readable object must not be copied. Probewright uses the object's identity to remember that it has
 * redacted the `exception.*` attributes, so it would redact a copy a second time.
 */
function toReadable(attributes: Attributes): Attributes {
  try {
    // This runs every getter, and throws for `null`.
    Object.values(attributes);
    if (typeof attributes === 'object') return attributes;
  } catch {
    // `toAttributes` below warns about the attributes that cannot be read.
  }
  return toAttributes(attributes);
}
