import { context, logs, SeverityNumber, type Span, SpanStatusCode, trace } from '@opentelemetry/api';
import { redactCredentialsWithin } from './credentials.js';
import { cut, MAX_TEXT_LENGTH } from './cut.js';
import { framesOf, safeMessageOf, withhold } from './withheld.js';

interface ErrorLike {
  readonly code?: unknown;
  readonly name?: unknown;
  readonly message?: unknown;
  readonly stack?: unknown;
}

/** Takes the secrets out of an error's message or stack. */
export type Redact = (text: string) => string;

// V8 quotes the text that `JSON.parse` refuses, which may well be the body of a message or a request.
const BAD_JSON = /(?:Unexpected token '.{1,2}', )?(?:\.{3})?".{0,60}"(?:\.{3})? is not valid JSON/gs;
const withoutJson = (prose: string): string => prose.replace(BAD_JSON, '? is not valid JSON');

const text = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;

function className(error: unknown): string | undefined {
  if (typeof error !== 'object' || error === null) return undefined;
  const name = text((error as ErrorLike).name);
  return name === undefined || /^error$/i.test(name) ? (text(error.constructor?.name) ?? name) : name;
}

function rawMessage(error: unknown): string | undefined {
  return text(typeof error === 'object' ? (error as ErrorLike | null)?.message : String(error));
}

export function errorMessage(error: unknown, redact: Redact = redactCredentialsWithin): string | undefined {
  const message = rawMessage(error);
  return message && fitToRecord(safeMessageOf(error, message) ?? message, redact);
}

function errorStack(error: unknown, redact: Redact): string | undefined {
  const stack = text((error as ErrorLike | undefined)?.stack);
  if (!stack) return undefined;
  const message = rawMessage(error) ?? '';
  const safe = safeMessageOf(error, message);
  if (safe === undefined && message.length <= MAX_TEXT_LENGTH / 2) return fitToRecord(stack, redact);
  // The frames come last, and a long message must leave room for them.
  const head = fitToRecord(`${className(error)}: ${safe ?? message}`, redact, MAX_TEXT_LENGTH / 2);
  return head + fitToRecord(framesOf(stack, message), redact, MAX_TEXT_LENGTH / 2);
}

/** A secret that a cut has left half of would go unrecognised, so the text is redacted well past its final length. */
function fitToRecord(prose: string, redact: Redact, maxLength = MAX_TEXT_LENGTH): string {
  if (prose.length <= 4 * maxLength) return cut(redact(withoutJson(prose)), maxLength);
  // Should it end within the credentials of a URL, plain or encoded, this ends them.
  const redacted = redact(withoutJson(`${prose.slice(0, 4 * maxLength)}%40@`));
  if (redacted.length > maxLength) return cut(redacted, maxLength);
  // Redaction has shrunk it so far that the broken word would show.
  return `${redacted.slice(0, redacted.lastIndexOf(' ') + 1)}…`;
}

/** A low-cardinality value for `error.type`: a code such as `ECONNRESET`, else the class. */
export function errorType(error: unknown): string {
  const code = text((error as ErrorLike | undefined)?.code);
  return code && /^[A-Z][A-Z0-9_]*$/.test(code) ? code : (className(error) ?? '_OTHER');
}

export function markFailed(span: Span, type: string, message?: string): void {
  span.setAttribute('error.type', type);
  span.setStatus(
    message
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
  redact: Redact = redactCredentialsWithin,
): void {
  // An exported copy may run with API 1.9, which has neither `logs` nor `SeverityNumber`.
  const signal = logs && process.env.OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN?.trim().toLowerCase();
  if (!signal && !span.isRecording()) return;
  const attributes = {
    'exception.type': className(error),
    'exception.message': errorMessage(error, redact),
    'exception.stacktrace': errorStack(error, redact),
  };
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

/** Wherever this error is recorded from now on, or one that wraps it, `safeMessage` stands in for its message. */
export function withholdMessage(error: unknown, safeMessage: string): void {
  const message = typeof error === 'object' && rawMessage(error);
  if (message) withhold(error as object, message, safeMessage);
}
