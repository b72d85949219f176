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

// Clients in other languages send `Traceparent`.
function find(headers: Headers, name: string): unknown {
  if (Object.hasOwn(headers, name)) return headers[name];
  const wanted = name.toLowerCase();
  for (const key of Object.keys(headers)) if (key.toLowerCase() === wanted) return headers[key];
  return undefined;
}

const getter: TextMapGetter<Headers> = {
  keys: Object.keys,
  get(headers, name) {
    const found = find(headers, name);
    // A client that forwards a message appends its own header to those that were there.
    const value = Array.isArray(found) ? found.at(-1) : found;
    return typeof value === 'string' || Buffer.isBuffer(value) ? value.toString() : undefined;
  },
};

/** The context that a message carries. It owes nothing to the active one. */
export function contextOf(headers: unknown): Context {
  return isHeaders(headers) ? propagation.extract(ROOT_CONTEXT, headers, getter) : ROOT_CONTEXT;
}

export function originIn(context: Context): SpanContext | undefined {
  const origin = trace.getSpanContext(context);
  return origin && isSpanContextValid(origin) ? origin : undefined;
}

/**
 * The context that the caller has given an outgoing message, if it is to stay. One from the caller's
 * own trace was copied from a received message or injected by hand, and ours is the more exact.
 */
export function suppliedOrigin(headers: unknown, caller: Context): SpanContext | undefined {
  const origin = originIn(contextOf(headers));
  return origin?.traceId === trace.getSpanContext(caller)?.traceId ? undefined : origin;
}

/** A copy of the headers that carries this context. What is no object is left for the library to refuse. */
export function withContext(headers: unknown, context: Context): unknown {
  if (headers !== undefined && !isHeaders(headers)) return headers;
  const ours: Headers = {};
  propagation.inject(context, ours);
  if (!headers) return ours;

  const copy = { ...headers };
  const fields = contextFields();
  for (const key of Object.keys(copy)) {
    const name = key.toLowerCase();
    // Baggage is the app's own data.
    if (name === 'baggage' && copy[key] !== undefined) delete ours.baggage;
    else if (fields.includes(name)) delete copy[key];
  }
  return Object.assign(copy, ours);
}

/** Tells whether the broker accepts the message with the given headers. */
export type HeadersFit<Given> = (headers: Given) => boolean;

/**
 * Returns the headers with as much trace context as the broker has room for. `baggage` is dropped first, then
 * `tracestate`, then the remaining context headers.
 *
 * The caller's own context headers are dropped only if `given` does not fit either. A forwarded message then
 * probably holds the context that the agent added on the previous hop, which an untraced app would not send.
 *
 * @param given The headers that the caller supplied.
 * @param wanted The headers to send if there is room.
 */
export function fitContext(given: unknown, wanted: unknown, fits: HeadersFit<unknown>): unknown {
  if (!isHeaders(wanted) || fits(wanted)) return wanted;
  const givenFits = !isHeaders(given) || fits(given);
  const keepsBaggage = givenFits && isHeaders(given) && find(given, 'baggage') !== undefined;
  let reduced = wanted;
  for (const field of keepsBaggage ? ['tracestate'] : ['baggage', 'tracestate']) {
    reduced = withoutFields(reduced, [field]);
    if (fits(reduced)) return reduced;
  }
  return givenFits ? given : withoutFields(reduced, contextFields());
}

/** The lower-case names of the headers that the configured propagators write. */
function contextFields(): string[] {
  return propagation.fields().map((field) => field.toLowerCase());
}

function withoutFields(headers: Headers, fields: readonly string[]): Headers {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => !fields.includes(name.toLowerCase())));
}
