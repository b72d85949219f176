import { type Context, context } from '@opentelemetry/api';
import { around } from '../../wrapping/around.js';
import { createSlot } from '../../wrapping/slot.js';
import type { Wrap } from '../../wrapping/wrap.js';
import { ServerCall } from './server.js';

const BODY_EVENTS = new Set<unknown>(['data', 'end', 'readable']);

/**
 * The contexts in which requests, responses and streams emit their events. Left alone, those would
 * run in the context of the connection, which many requests share.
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
   * Whoever reads a request's body goes on in the context in which it began to listen, so that what
   * earlier middleware added survives a slow upload.
   */
  followBodyReaders(wrap: Wrap, prototype: object): void {
    const follow = around<object, [event: unknown]>({
      before: (emitter, [event]) => {
        const scope = BODY_EVENTS.has(event) ? this.#contexts.get(emitter) : undefined;
        const call = scope && ServerCall.within(scope);
        if (call && call === ServerCall.within(context.active()))
          this.#contexts.set(emitter, context.active());
      },
    });
    wrap(prototype, 'on', follow, { whileDisabled: true });
    wrap(prototype, 'addListener', follow, { whileDisabled: true });
  }
}
