import type { Context } from '@opentelemetry/api';
import { createSlot, MessagingTracing, type messagingOptions, type ProbeContext } from 'probewright/probe';
import { errors, errorType } from './errors.js';

export interface Handling {
  /** The context that has the message's `process` span. */
  readonly context: Context;
  /** The context that a `for await` body has instead. */
  readonly loop?: Context;
}

/** Shared by all copies, since JetStream may bring another copy of the core than the connection has. */
export function createState(probe: ProbeContext<typeof messagingOptions>) {
  return {
    messaging: new MessagingTracing(probe, { name: 'nats', errorType, safeMessage: errors.safeMessage }),
    handlings: createSlot<Handling>(),
    /** Marks the subscriptions of services' endpoints. */
    endpoints: createSlot<true>(),
    guard: probe.guard,
  };
}

export type State = ReturnType<typeof createState>;
