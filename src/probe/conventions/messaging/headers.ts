import {
  type Context,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  type SpanContext,
  type TextMapGetter,
  trace,
} from '@opentelemetry/api';

type Headers = Record<string, unknown>;

const isHeaders = (value: unknown): value is Headers => typeof value === 'object' && value !== null;

/** Looks up a header regardless of case, because clients in other languages send `Traceparent`. */
function findHeader(headers: Headers, name: string): unknown {
  if (Object.hasOwn(headers, name)) return headers[name];
  const wanted = name.toLowerCase();
  for (const key of Object.keys(headers)) {
    if (key.toLowerCase() === wanted) return headers[key];
  }
  return undefined;
}

const getter: TextMapGetter<Headers> = {
  keys: Object.keys,
  get(headers, name) {
    const found = findHeader(headers, name);
    // A client that forwards a message appends its header to the existing values, so the last value is the
    // newest.
    const value = Array.isArray(found) ? found.at(-1) : found;
    return typeof value === 'string' || Buffer.isBuffer(value) ? value.toString() : undefined;
  },
};

/** Extracts the context from a message's headers. The active context is not used. */
export function extractContext(headers: unknown): Context {
  return isHeaders(headers) ? propagation.extract(ROOT_CONTEXT, headers, getter) : ROOT_CONTEXT;
}

export function getValidSpanContext(context: Context): SpanContext | undefined {
  const spanContext = trace.getSpanContext(context);
  return spanContext && isSpanContextValid(spanContext) ? spanContext : undefined;
}

/**
 * Returns the span context that the app has put in an outgoing message's headers, or `undefined` if there is
 * none or it should be replaced.
 *
 * If the span context belongs to a different trace than `caller`, it is kept, because the app has chosen that
 * trace on purpose. If it belongs to the same trace, the app has copied it from a received message or
 * injected it by hand. It is then replaced, because the span for sending this message is a more precise
 * parent for the consumer's span.
 */
export function getSuppliedSpanContext(headers: unknown, caller: Context): SpanContext | undefined {
  const spanContext = getValidSpanContext(extractContext(headers));
  return spanContext?.traceId === trace.getSpanContext(caller)?.traceId ? undefined : spanContext;
}

/**
 * Returns a copy of `headers` with `context` injected, or new headers if `headers` is `undefined`. Any other
 * value that is not an object is returned unchanged, so that the messaging library treats it as it would
 * without tracing.
 */
export function withContext(headers: unknown, context: Context): unknown {
  if (headers !== undefined && !isHeaders(headers)) return headers;
  const injected: Headers = {};
  propagation.inject(context, injected);
  if (!headers) return injected;

  const copy = { ...headers };
  const fields = contextFields();
  for (const key of Object.keys(copy)) {
    const name = key.toLowerCase();
    // A `baggage` header that the app has set is kept. Other context headers are replaced.
    if (name === 'baggage' && copy[key] !== undefined) delete injected.baggage;
    else if (fields.includes(name)) delete copy[key];
  }
  return Object.assign(copy, injected);
}

/** Returns whether the broker would accept the message with these headers. */
export type HeadersFit<MessageHeaders> = (headers: MessageHeaders) => boolean;

/**
 * Returns the headers with as much trace context as the broker has room for. If `wanted` is too large,
 * `baggage` is dropped from it, and then `tracestate`. If that is not enough, the result is one of these:
 * - If `original` fits, it is returned unchanged.
 * - Otherwise, all context headers are dropped, including those that came from `original`. The app is then
 *   probably forwarding a received message that fitted until its sender added context headers.
 *
 * The app's own `baggage` header is never dropped if `original` fits.
 *
 * @param original The headers that the caller supplied.
 * @param wanted The headers to send if there is room.
 */
export function fitContext(original: unknown, wanted: unknown, fits: HeadersFit<unknown>): unknown {
  if (!isHeaders(wanted) || fits(wanted)) return wanted;
  const originalFits = !isHeaders(original) || fits(original);
  const keepsBaggage = originalFits && isHeaders(original) && findHeader(original, 'baggage') !== undefined;
  let reduced = wanted;
  for (const field of keepsBaggage ? ['tracestate'] : ['baggage', 'tracestate']) {
    reduced = withoutFields(reduced, [field]);
    if (fits(reduced)) return reduced;
  }
  return originalFits ? original : withoutFields(reduced, contextFields());
}

/** The lower-case names of the headers that the configured propagators write. */
function contextFields(): string[] {
  return propagation.fields().map((field) => field.toLowerCase());
}

function withoutFields(headers: Headers, fields: readonly string[]): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !fields.includes(name.toLowerCase())));
}
