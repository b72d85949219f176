// The constructor of `Queue` calls `this.waitUntilReady().then(…)` to store the queue's settings in Redis. That
// callback would run in the context of whoever created the queue, and at start-up its command would be a root span.
import { type Context, context } from '@opentelemetry/api';
import { createSlot, type Wrapper } from 'probewright/probe';
import { type Client, tracesItself } from './library.js';

const constructed = createSlot<true>();

/** Wraps a queue's `waitUntilReady`, so that the callback of its constructor runs in the context that `own` returns. */
export function settingUpQueue(own: () => Context): Wrapper {
  return (original) =>
    function (this: Client, ...args) {
      const ready: Promise<unknown> = original.apply(this, args);
      if (constructed.get(this)) return ready;
      constructed.set(this, true);
      // A queue that is already connected was created before the probe was enabled, so the caller is the app.
      const { status } = (this.backend ?? this).connection ?? {};
      if (status !== 'initializing' || tracesItself(this)) return ready;

      const within = own();
      const then: typeof ready.then = (onReady, onError) =>
        context.with(within, () => ready.then(onReady, onError));
      // `ready` is shared with later callers, so only a derived promise may get another `then`.
      const derived = ready.then();
      derived.catch(() => {});
      return Object.assign(derived, { then });
    };
}
