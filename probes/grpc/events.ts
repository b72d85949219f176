import type { EventEmitter } from 'node:events';
import type { Context } from '@opentelemetry/api';
import { around, type Slot, type Wrapper } from 'probewright/probe';

/**
 * A wrapper for `emit` that runs the listeners in the emitter's scope. Left alone, they would run in
 * the context of the connection, which many calls share.
 */
export function emitInScope(
  scopes: Slot<Context>,
  observe?: (emitter: EventEmitter, event: string, payload: unknown) => void,
): Wrapper {
  return around<EventEmitter, [event: string, payload: unknown]>({
    before(emitter, [event, payload]) {
      const scope = scopes.get(emitter);
      if (scope) observe?.(emitter, event, payload);
      // Most events have no listener, and changing context is the dearest part.
      return scope && emitter.listenerCount(event) > 0 ? scope : undefined;
    },
  });
}
