// The constructor of BullMQ's `Queue` calls `this.waitUntilReady().then(…)`, and that callback sends a Redis
// command to store the queue's settings. Queues are usually created at start-up, when no span is active, so a
// Redis probe would report the command as a trace of its own. This file suppresses tracing for the callback.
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
      // The first call for a queue normally comes from its constructor, while the connection's status is
      // `initializing`. Any other status means that the queue was created before the probe was enabled, and
      // that this call comes from the app.
      const { status } = (this.backend ?? this).connection ?? {};
      if (status !== 'initializing' || hasBuiltInTelemetry(this)) return ready;

      const internalContext = getInternalContext();
      const then: typeof ready.then = (onReady, onError) =>
        context.with(internalContext, () => ready.then(onReady, onError));
      // Later calls of `waitUntilReady` may return the same `ready` promise, and their callbacks must still
      // be traced. So `then` is overridden on a new promise, which only the constructor receives.
      const derived = ready.then();
      derived.catch(() => {});
      return Object.assign(derived, { then });
    };
}
