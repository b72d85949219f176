// The constructor of `Queue` calls `this.waitUntilReady().then(…)` to store the queue's settings in Redis.
// That callback would run in the context that created the queue. At start-up no span is active, so a Redis
// probe would report the callback's command as a trace of its own.
import { type Context, context } from '@opentelemetry/api';
import { createSlot, type Wrapper } from 'probewright/probe';
import { type Client, hasBuiltInTelemetry } from './library.js';

const seenQueues = createSlot<true>();

/** Wraps `Queue#waitUntilReady`, so that the constructor's `then` callback runs with tracing suppressed. */
export function createWaitUntilReadyWrapper(getInternalContext: () => Context): Wrapper {
  return (original) =>
    function (this: Client, ...args) {
      const ready: Promise<unknown> = original.apply(this, args);
      if (seenQueues.get(this)) return ready;
      seenQueues.set(this, true);
      // The first call normally comes from the constructor. But if the queue is past `initializing`, it was
      // created before the probe was enabled, and this call comes from the app.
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
