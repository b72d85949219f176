import { type Context, context } from '@opentelemetry/api';
import { createSlot } from '../../../base/slot.js';
import { around } from '../../wrapping/around.js';
import type { Wrap } from '../../wrapping/wrap.js';
import { ServerCall } from './server.js';

const isBodyEvent = (event: unknown): boolean => event === 'data' || event === 'end' || event === 'readable';

/**
 * Stores the context in which each request, response or HTTP/2 stream should emit its events. By default Node
 * emits them in the context of the connection, which many requests share.
 */
export class EventScopes {
  readonly #contexts = createSlot<Context>();

  set(emitter: object, scope: Context): void {
    this.#contexts.set(emitter, scope);
  }

  get(emitter: object): Context | undefined {
    return this.#contexts.get(emitter);
  }

  /**
   * Wraps `on` and `addListener` on `prototype`. When the app adds a listener for a request's body, the
   * context that is active at that moment replaces the one stored for the request. The listener then sees the
   * context values that earlier middleware has set, even if the body arrives later. The stored context is
   * replaced only if the active context belongs to the same request.
   */
  followBodyReaders(wrap: Wrap, prototype: object): void {
    const follow = around<object, [event: unknown]>({
      before: (emitter, args) => {
        const scope = isBodyEvent(args[0]) ? this.#contexts.get(emitter) : undefined;
        if (!scope) return;
        const active = context.active();
        if (active === scope) return;
        const call = ServerCall.within(scope);
        if (call && call === ServerCall.within(active)) this.#contexts.set(emitter, active);
      },
    });
    wrap(prototype, 'on', follow, { whileDisabled: true });
    wrap(prototype, 'addListener', follow, { whileDisabled: true });
  }
}
