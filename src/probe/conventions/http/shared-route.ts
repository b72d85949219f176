// Lets OpenTelemetry's own web framework instrumentations, such as `@opentelemetry/instrumentation-express`,
// set the route of the agent's server spans. They look for an `RPCMetadata` object in the context and write
// the route to it. This module adds that object to each request's context, and reads the route from it when
// the request ends.
import { type Context, createContextKey, type Span } from '@opentelemetry/api';

const RPC_METADATA = createContextKey('OpenTelemetry SDK Context Key RPC_METADATA');
let isEnabled = false;

/**
 * Turns route sharing on. Called when the agent loads an OpenTelemetry instrumentation that the user has
 * added. Sharing is off until then, because it adds a context value to every request.
 */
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
