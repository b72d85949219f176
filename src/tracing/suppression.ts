import { type Context, createContextKey } from '@opentelemetry/api';

// `suppressTracing` in `@opentelemetry/core` uses the same key, so the SDK and other instrumentations also
// stop tracing in a context that `suppress` returns.
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

/**
 * Returns a context in which tracing is suppressed: no spans are recorded and no trace headers are injected.
 * Use it to keep a library's internal calls out of the trace. It is equivalent to `suppressTracing` from
 * `@opentelemetry/core`.
 *
 * @example
 * context.with(suppress(context.active()), () => client.ping());
 */
export function suppress(context: Context): Context {
  return context.setValue(SUPPRESSED, true);
}

export function isSuppressed(context: Context): boolean {
  return context.getValue(SUPPRESSED) === true;
}

export function unsuppress(context: Context): Context {
  return context.deleteValue(SUPPRESSED);
}
