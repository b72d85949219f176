import { context, logs, SeverityNumber, type Span, SpanStatusCode, trace } from '@opentelemetry/api';
import { MAX_TEXT_LENGTH, truncate } from '../../base/truncate.js';
import {
  errorMessage,
  exceptionAttributes,
  exceptionType,
  nonEmpty,
  type Redact,
} from '../../redaction/exceptions.js';
import { redaction } from '../../redaction/state.js';
import { noteFailedSpan } from '../../tracing/error-context.js';
import { isCrashRecorded } from '../../tracing/server-requests.js';

export { errorMessage, type Redact };

const UPPER_CASE_CODE = /^[A-Z][A-Z0-9_]*$/;

/**
 * Returns a low-cardinality value for the `error.type` attribute: the error's `code` if it looks like
 * `ECONNRESET`, otherwise the error's name or class, otherwise `_OTHER`.
 */
export function errorType(error: unknown): string {
  const code = nonEmpty((error as { code?: unknown } | undefined)?.code);
  if (code && UPPER_CASE_CODE.test(code)) return code;
  return exceptionType(error) ?? '_OTHER';
}

/**
 * Sets the span's status to `ERROR` and its `error.type`. The caller must already have redacted `message`.
 */
export function markFailed(span: Span, type: string, message?: string): void {
  span.setAttribute('error.type', type);
  span.setStatus(
    message && redaction.mode !== 'none'
      ? { code: SpanStatusCode.ERROR, message: truncate(message, MAX_TEXT_LENGTH) }
      : { code: SpanStatusCode.ERROR },
  );
}

/** Returns the value of `OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN`, such as `logs` or `logs/dup`. */
export function exceptionSignal(): string | undefined {
  // `logs` and `SeverityNumber` may be undefined. The `probewright export` command copies this code into an
  // app, which may use version 1.9 of `@opentelemetry/api`, and that version has no logs API.
  return logs && process.env.OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN?.trim().toLowerCase();
}

/**
 * Records an exception as a span event, a log record or both, as `OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN`
 * selects.
 */
export function recordException(
  span: Span,
  error: unknown,
  eventName = 'exception',
  severityNumber = SeverityNumber?.ERROR,
  redact?: Redact,
): void {
  noteFailedSpan(error, span);
  const signal = exceptionSignal();
  if ((!signal && !span.isRecording()) || isCrashRecorded(span, error)) return;
  const attributes = exceptionAttributes(error, redact);
  if (signal !== 'logs') span.addEvent('exception', attributes);
  if (signal === 'logs' || signal === 'logs/dup') {
    const contextWithSpan = trace.setSpan(context.active(), span);
    logs.getLogger('probewright').emit({ eventName, severityNumber, attributes, context: contextWithSpan });
  }
}

/**
 * Marks a span as failed, following the semantic conventions: records the exception, and sets the `ERROR`
 * status and `error.type`. The message is redacted as the `errors.messages` setting in `.otel.yml` requires.
 * The span is not ended.
 *
 * @example
 * try {
 *   await work();
 * } catch (error) {
 *   recordError(span, error);
 *   throw error;
 * } finally {
 *   span.end();
 * }
 */
export function recordError(span: Span, error: unknown): void {
  recordException(span, error);
  markFailed(span, errorType(error), errorMessage(error));
}
