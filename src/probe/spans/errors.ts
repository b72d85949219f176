import { context, logs, SeverityNumber, type Span, SpanStatusCode, trace } from '@opentelemetry/api';
import { cut, MAX_TEXT_LENGTH } from '../../base/truncate.js';
import {
  errorMessage,
  exceptionAttributes,
  exceptionType,
  nonEmpty,
  type Redact,
} from '../../redaction/exceptions.js';
import { redaction } from '../../redaction/state.js';

export { errorMessage, type Redact };

/** A low-cardinality value for `error.type`: a code such as `ECONNRESET`, else the class. */
export function errorType(error: unknown): string {
  const code = nonEmpty((error as { code?: unknown } | undefined)?.code);
  return code && /^[A-Z][A-Z0-9_]*$/.test(code) ? code : (exceptionType(error) ?? '_OTHER');
}

export function markFailed(span: Span, type: string, message?: string): void {
  span.setAttribute('error.type', type);
  span.setStatus(
    message && redaction.mode !== 'none'
      ? { code: SpanStatusCode.ERROR, message: cut(message, MAX_TEXT_LENGTH) }
      : { code: SpanStatusCode.ERROR },
  );
}

/** Records an exception as a span event, a log record or both, as the user has opted. */
export function recordException(
  span: Span,
  error: unknown,
  eventName = 'exception',
  severityNumber = SeverityNumber?.ERROR,
  redact?: Redact,
): void {
  // An exported copy may run with API 1.9, which has neither `logs` nor `SeverityNumber`.
  const signal = logs && process.env.OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN?.trim().toLowerCase();
  if (!signal && !span.isRecording()) return;
  const attributes = exceptionAttributes(error, redact);
  if (signal !== 'logs') span.addEvent('exception', attributes);
  if (signal === 'logs' || signal === 'logs/dup') {
    const within = trace.setSpan(context.active(), span);
    logs.getLogger('probewright').emit({ eventName, severityNumber, attributes, context: within });
  }
}

/** Gives a span the error status, `error.type` and exception that the conventions ask for. */
export function recordError(span: Span, error: unknown): void {
  recordException(span, error);
  markFailed(span, errorType(error), errorMessage(error));
}
