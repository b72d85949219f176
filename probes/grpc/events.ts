import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { around, type Slot, type Wrapper } from 'probewright/probe';

/**
 * Creates a wrapper for `emit` that runs an emitter's listeners in the context that `scopes` holds for that
 * emitter. The listeners would otherwise run in the context of the connection, which many gRPC calls share.
 * If the emitter has a context in `scopes`, `observe` is called with each event before the listeners run.
 */
export function emitInScope(
  scopes: Slot<Context>,
  observe?: (emitter: EventEmitter, event: string, payload: unknown) => void,
): Wrapper {
  return around<EventEmitter, [event: string, payload: unknown]>({
    before(emitter, [event, payload]) {
      const scope = scopes.get(emitter);
      if (scope) observe?.(emitter, event, payload);
      // Switching context is the expensive part, so skip it for the many events that have no listener.
      return scope && emitter.listenerCount(event) > 0 ? scope : undefined;
    },
  });
}
