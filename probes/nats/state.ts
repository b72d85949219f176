import type { Context } from '@opentelemetry/api';
import { createSlot, MessagingTracing, type messagingOptions, type ProbeContext } from 'probewright/probe';
import { errors, errorType } from './errors.js';

/**
 * The contexts in which a received message is being handled. They are saved in order to choose the parent
 * span when the app calls `message.respond()`.
 */
export interface ProcessContexts {
  /** The context in which the message's `process` span is active. */
  readonly context: Context;
  /**
   * If the app reads the message in a `for await` loop, the context of the loop's body. The `process` span is
   * not active in that context.
   */
  readonly loop?: Context;
}

/**
 * Creates the probe's state. All loaded copies of the NATS library share it, because the JetStream package
 * may use one copy of NATS's core package on a connection that another copy created.
 */
export function createState(probe: ProbeContext<typeof messagingOptions>) {
  return {
    messaging: new MessagingTracing(probe, { name: 'nats', errorType, safeMessage: errors.safeMessage }),
    processContexts: createSlot<ProcessContexts>(),
    /** Marks the subscriptions that belong to service endpoints, which services.ts traces. */
    endpoints: createSlot<true>(),
    guard: probe.guard,
  };
}

export type State = ReturnType<typeof createState>;
