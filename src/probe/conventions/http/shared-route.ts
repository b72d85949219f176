// Lets OpenTelemetry's own web framework instrumentations set the route of our server spans. They look for an
// `RPCMetadata` object in the context and write the route to it, and the server span reads it back at the
// end.
import { type Context, createContextKey, type Span } from '@opentelemetry/api';

const RPC_METADATA = createContextKey('OpenTelemetry SDK Context Key RPC_METADATA');
let isEnabled = false;

/** Turns route sharing on. It is off by default, because it adds a context value to every request. */
export function shareRoutes(): void {
  isEnabled = true;
}

export function withSharedRoute(context: Context, span: Span): Context {
  return isEnabled ? context.setValue(RPC_METADATA, { type: 'http', span }) : context;
}

export function getSharedRoute(context: Context): string | undefined {
  if (!isEnabled) return undefined;
  const route = (context.getValue(RPC_METADATA) as { route?: unknown } | undefined)?.route;
  return typeof route === 'string' && route !== '' ? route : undefined;
}
