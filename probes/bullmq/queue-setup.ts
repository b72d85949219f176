// The constructor of `Queue` calls `this.waitUntilReady().then(…)` to store the queue's settings in Redis.
// That callback would run in the context that created the queue, so at start-up its command would be a root
// span.
import { type Context, context } from '@opentelemetry/api';
import { createSlot, type Wrapper } from 'probewright/probe';
import { type Client, hasBuiltInTelemetry } from './library.js';

const constructed = createSlot<true>();

/** Wraps `Queue#waitUntilReady`, so that the constructor's `then` callback runs with tracing suppressed. */
export function createWaitUntilReadyWrapper(getInternalContext: () => Context): Wrapper {
  return (original) =>
    function (this: Client, ...args) {
      const ready: Promise<unknown> = original.apply(this, args);
      if (constructed.get(this)) return ready;
      constructed.set(this, true);
      // A queue that is already connected was created before the probe was enabled, so the caller is the app.
      const { status } = (this.backend ?? this).connection ?? {};
      if (status !== 'initializing' || hasBuiltInTelemetry(this)) return ready;

      const internalContext = getInternalContext();
      const then: typeof ready.then = (onReady, onError) =>
        context.with(internalContext, () => ready.then(onReady, onError));
      // `ready` is shared with later callers, so `then` is overridden on a derived promise only.
      const derived = ready.then();
      derived.catch(() => {});
      return Object.assign(derived, { then });
    };
}
