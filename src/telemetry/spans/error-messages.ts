// Spans and log records call these functions, so that redaction and `errors.messages` also hold for what the app records,
// and for a library that makes its own spans. The build adds the calls to the SDK's log records.
import type { Attributes, SpanStatus } from '@opentelemetry/api';
import { exceptionAttributes, markRedacted, redactText } from '../../redaction/exceptions.js';
import { redaction } from '../../redaction/state.js';

export { redactExceptionAttributes } from '../../redaction/exceptions.js';

/** The attributes for `span.recordException`, or `undefined` if the exception has no code, name or message. */
export function exceptionEventAttributes(exception: unknown): Attributes | undefined {
  const given = readException(exception);
  if (!given.type && !given.hasMessage) return undefined;
  const { code, name, message, stack } = redactedException(exception);
  // The `name` of an object that is no error may be data.
  const type = redaction.mode === 'none' && !code ? name : given.type;
  return markRedacted({
    'exception.type': type,
    'exception.message': message,
    'exception.stacktrace': stack,
  });
}

/** The type is chosen as the SDK chooses it: the code, or else the name. */
function readException(exception: unknown): { type: string | undefined; hasMessage: boolean } {
  if (typeof exception === 'string') return { type: undefined, hasMessage: exception !== '' };
  try {
    const { code, name, message } = Object(exception);
    return { type: code ? String(code) : name || undefined, hasMessage: Boolean(message) };
  } catch {
    return { type: 'Error', hasMessage: false };
  }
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

/** The status of a span that is ending, with its message redacted. */
export function redactedStatus(status: SpanStatus): SpanStatus {
  if (!status.message) return status;
  const message = redactText(status.message);
  return message ? { code: status.code, message } : { code: status.code };
}
