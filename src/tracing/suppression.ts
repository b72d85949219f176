import { type Context, createContextKey } from '@opentelemetry/api';

// The key that the SDK and every OpenTelemetry instrumentation look for.
const SUPPRESSED = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');

export function suppress(context: Context): Context {
  return context.setValue(SUPPRESSED, true);
}

export function isSuppressed(context: Context): boolean {
  return context.getValue(SUPPRESSED) === true;
}
