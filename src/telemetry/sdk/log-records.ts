// The SDK's `Logger.emit` throws into the app at a timestamp of the wrong type, or at a getter that throws.
import type { Attributes, Logger, LoggerProvider, LogRecord, TimeInput } from '@opentelemetry/api';
import { isTimeInput } from '@opentelemetry/core';
import { describeError, warn } from '../../base/diag.js';
import { toAttributes } from '../otlp/any-value.js';
import { reportInvalidTime, toSeverity } from '../otlp/fields.js';

/** Makes `emit` safe for any record, on every logger of the provider. */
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

/** The body is left to the encoder, since the SDK does not look into it. */
function withValidFields(given: LogRecord): LogRecord {
  const record = { ...given };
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
    // A revoked proxy cannot even be asked for its type.
  }
  reportInvalidTime();
  return undefined;
}

/** The SDK checks each value itself. Readable attributes are not copied, as redaction recognises its own by identity. */
function toReadable(attributes: Attributes): Attributes {
  try {
    // This runs every getter, and throws for `null`.
    Object.values(attributes);
    if (typeof attributes === 'object') return attributes;
  } catch {
    // `toAttributes` reports what cannot be read.
  }
  return toAttributes(attributes);
}
