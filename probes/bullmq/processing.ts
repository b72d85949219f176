import type { Context } from '@opentelemetry/api';
import {
  around,
  createSlot,
  follow,
  type MessagingOperation,
  type MessagingTracing,
  type Wrapper,
} from 'probewright/probe';
import { callOf, messageOf } from './describe.js';
import { type Client, type Job, tracesItself } from './library.js';
import { appContext } from './own-work.js';

/** A processor throws these to put its job back, and the job has not failed. */
const POSTPONING = new Set(['DelayedError', 'WaitingError', 'WaitingChildrenError']);
const RATE_LIMITED = 'bullmq:rateLimitExceeded';
const postpones = (error?: Error) => POSTPONING.has(error?.name ?? '') || error?.message === RATE_LIMITED;

interface Attempt {
  readonly operation: MessagingOperation;
  /** The `performance.now()` at which the processor returned a result. */
  returnedAt?: number;
}

/** A worker makes a new object of a job for each attempt. */
const attempts = createSlot<Attempt>();

/**
 * Wraps the method that calls the processor. An attempt can still fail after the processor has returned: the result may
 * not be serializable, or the job's lock may be lost. So the operation stays open until the worker has completed or
 * failed the job, and then ends at the time at which the processor returned.
 */
export function processing(messaging: MessagingTracing): Wrapper {
  return follow<Client, [Job]>({
    handler: true,
    start(worker, [job]) {
      if (tracesItself(worker)) return undefined;
      const operation = messaging.process(callOf(worker, 'process'), messageOf(job));
      const attempt: Attempt = { operation };
      attempts.set(job, attempt);
      return {
        context: operation.context,
        settle(failed, outcome) {
          if (!failed) {
            attempt.returnedAt = performance.now();
            // A worker that is closed by force does neither.
            operation.markIdle();
          } else if (postpones(outcome as Error)) {
            operation.annotate({ 'bullmq.job.postponed': true });
            operation.end();
          } else {
            operation.end({ error: outcome });
          }
        },
      };
    },
  });
}

/** Wraps a job's `moveToFailed`, which the worker calls if it cannot store the processor's result. */
export const failingJob = around<Job, [error: unknown]>({
  before(job, [error]) {
    const attempt = attempts.get(job);
    if (attempt?.returnedAt !== undefined) attempt.operation.end({ error }, attempt.returnedAt);
  },
});

/** Wraps a worker's `emit`. It ends a completed attempt, and runs `completed` and `failed` listeners in the attempt's trace. */
export function announcing(messaging: MessagingTracing, options: { readonly enabled: boolean }): Wrapper {
  return around<Client, [event: unknown, job?: Job, error?: unknown]>({
    before(worker, [event, job, error]) {
      if (!job || (event !== 'completed' && event !== 'failed') || tracesItself(worker)) return undefined;
      const attempt = attempts.get(job);
      if (event === 'completed') attempt?.operation.end(undefined, attempt.returnedAt);
      if (attempt || event === 'completed' || !options.enabled) return attempt?.operation.context;
      // The processor was never called: the job has stalled too often, or a child's failure has failed it.
      const operation = messaging.process(callOf(worker, 'process'), messageOf(job, job.attemptsMade || 1));
      operation.end({ error });
      return operation.context;
    },
  });
}

/** For `getNextJob`, which an app calls in a loop. Only a call that gets a job or fails has a span, made at its end. */
export function pulling(messaging: MessagingTracing, own: () => Context): Wrapper {
  return follow<Client>({
    start(worker) {
      if (tracesItself(worker)) return undefined;
      const parent = appContext();
      return {
        context: own(),
        settle(failed, outcome) {
          if (!failed && !outcome) return;
          const receiving = messaging.receive({ ...callOf(worker, 'getNextJob'), parent });
          if (!failed) receiving?.received(messageOf(outcome as Job));
          receiving?.settle(failed, outcome);
        },
      };
    },
  });
}
