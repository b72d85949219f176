// Redacts errors as they are recorded on a span or log record, so that the `errors.messages` setting (`safe`,
// `full` or `none`) also applies to errors that the app or a library records through the OpenTelemetry API.
// `span.ts` calls these functions. Probewright's build also patches the SDK's log record class to call them
// (see `sdk/changes.json`).
import type { Attributes, SpanStatus } from '@opentelemetry/api';
import { exceptionAttributes, markRedacted, redactText } from '../../redaction/exceptions.js';
import { redaction } from '../../redaction/state.js';

export { redactExceptionAttributes } from '../../redaction/exceptions.js';

/**
 * The attributes for `span.recordException`, or `undefined` if the exception has no code, name or message.
 */
export function exceptionEventAttributes(exception: unknown): Attributes | undefined {
  const original = readException(exception);
  if (!original.type && !original.hasMessage) return undefined;
  const { code, name, message, stack } = redactedException(exception);
  // If the exception has no `code`, `original.type` is its unredacted `name`. That name may be user data if
  // the thrown value is not an Error, so use the redacted `name` under `errors.messages: none`.
  const type = redaction.mode === 'none' && !code ? name : original.type;
  return markRedacted({
    'exception.type': type,
    'exception.message': message,
    'exception.stacktrace': stack,
  });
}

/** Reads an exception before redaction. As in the SDK, its type is its `code`, or else its `name`. */
function readException(exception: unknown): { type: string | undefined; hasMessage: boolean } {
  if (typeof exception === 'string') return { type: undefined, hasMessage: exception !== '' };
  try {
    const { code, name, message } = Object(exception);
    return { type: code ? String(code) : name || undefined, hasMessage: Boolean(message) };
  } catch {
    return { type: 'Error', hasMessage: false };
  }
}

/** Returns a redacted copy of an exception, with the fields that the SDK's log records read. */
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
    // A getter of the error threw. Recording an error must not throw into the app, so record a bare `Error`.
    return { code: undefined, name: 'Error', message: undefined, stack: undefined };
  }
}

/** Returns a span status with its message redacted. */
export function redactedStatus(status: SpanStatus): SpanStatus {
  if (!status.message) return status;
  const message = redactText(status.message);
  return message ? { code: status.code, message } : { code: status.code };
}
