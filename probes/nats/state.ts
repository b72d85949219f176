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
  /** The context of the `for await` body that handles the message, in which that span is not active. */
  readonly loop?: Context;
}

/**
 * Creates the state shared by all loaded copies of the library. The JetStream package may depend on a
 * different copy of the core package than the one that created the connection.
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
