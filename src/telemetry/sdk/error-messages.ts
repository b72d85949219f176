// The SDK's spans and log records export an error as they are given it. The build makes them call these functions, so that
// redaction and `errors.messages` also hold for what the app records, and for a library that makes its own spans.
import type { Attributes, SpanStatus } from '@opentelemetry/api';
import { exceptionAttributes, markRedacted, redactText } from '../../probe/redaction/exceptions.js';
import { redaction } from '../../probe/redaction/state.js';

export { redactExceptionAttributes } from '../../probe/redaction/exceptions.js';

/** The attributes for `span.recordException`. The SDK's choice of `exception.type` stays, unless it may be data. */
export function redactedEventAttributes(exception: unknown, fromSdk: Attributes): Attributes {
  const { code, name, message, stack } = redactedException(exception);
  const attributes: Attributes = { ...fromSdk, 'exception.message': message, 'exception.stacktrace': stack };
  // The SDK takes the `name` of any object.
  if (redaction.mode === 'none' && !code) attributes['exception.type'] = name;
  return markRedacted(
    Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined)),
  );
}

/** A copy of the `exception` of a log record, with the fields that the SDK reads. */
export function redactedException(
  exception: unknown,
): Record<'code' | 'name' | 'message' | 'stack', string | undefined> {
  try {
    const { code } = Object(exception);
    const attributes = exceptionAttributes(exception) as Record<string, string | undefined>;
    const {
      'exception.type': type,
      'exception.message': message,
      'exception.stacktrace': stack,
    } = attributes;
    const name = exception instanceof Error ? exception.name : type;
    return { code, name: name ?? (message === undefined ? 'Error' : undefined), message, stack };
  } catch {
    // A getter of the error has thrown, which the app would not have noticed without an SDK.
    return { code: undefined, name: 'Error', message: undefined, stack: undefined };
  }
}

/** Runs when a span ends. By then the error that its status message repeats has usually been recorded. */
export function redactedStatus(status: SpanStatus): SpanStatus {
  if (!status.message) return status;
  const message = redactText(status.message);
  return message ? { code: status.code, message } : { code: status.code };
}
