// Traces the worker's side of BullMQ. A processor is the app's function that handles a job, and an attempt is
// one call of it. Each attempt gets a `process` span.
import type { Context } from '@opentelemetry/api';
import {
  around,
  createSlot,
  follow,
  type MessagingOperation,
  type MessagingTracing,
  type Wrapper,
} from 'probewright/probe';
import { describeCall, describeJob } from './describe.js';
import { getAppContext } from './internal-context.js';
import { type Client, hasBuiltInTelemetry, type Job } from './library.js';

/** A processor throws these errors to put its job back in the queue. They are not failures. */
const POSTPONING_ERRORS = new Set(['DelayedError', 'WaitingError', 'WaitingChildrenError']);
const RATE_LIMIT_MESSAGE = 'bullmq:rateLimitExceeded';
const isPostponement = (error?: Error) =>
  POSTPONING_ERRORS.has(error?.name ?? '') || error?.message === RATE_LIMIT_MESSAGE;

interface Attempt {
  readonly operation: MessagingOperation;
  /** The `performance.now()` at which the processor returned a result. */
  returnedAt?: number;
}

/** Keyed by `Job`. A worker creates a new `Job` object for each attempt. */
const attempts = createSlot<Attempt>();

/**
 * Wraps `Worker#callProcessJob`, which calls the processor. An attempt can still fail after the processor has
 * returned: the result may not be serializable, or the worker may have lost its lock on the job. So the span
 * stays open until the worker has marked the job as completed or failed. The span's recorded end time is
 * nevertheless the time at which the processor returned.
 */
export function createProcessWrapper(messaging: MessagingTracing): Wrapper {
  return follow<Client, [Job]>({
    handler: true,
    start(worker, [job]) {
      if (hasBuiltInTelemetry(worker)) return undefined;
      const operation = messaging.process(describeCall(worker, 'process'), describeJob(job));
      const attempt: Attempt = { operation };
      attempts.set(job, attempt);
      return {
        context: operation.context,
        settle(failed, outcome) {
          if (!failed) {
            attempt.returnedAt = performance.now();
            // A worker that is closed by force never marks the job as completed or failed. `markIdle` starts
            // a timeout that ends the span in that case.
            operation.markIdle();
          } else if (isPostponement(outcome as Error)) {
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
export const moveToFailedWrapper = around<Job, [error: unknown]>({
  before(job, [error]) {
    const attempt = attempts.get(job);
    if (attempt?.returnedAt !== undefined) attempt.operation.end({ error }, attempt.returnedAt);
  },
});

/**
 * Wraps a worker's `emit`. The wrapper ends an attempt's span on `completed`, and runs the app's `completed`
 * and `failed` listeners in the attempt's trace. If a job fails without its processor having been called, the
 * wrapper also creates the job's `process` span.
 */
export function createWorkerEmitWrapper(
  messaging: MessagingTracing,
  options: { readonly enabled: boolean },
): Wrapper {
  return around<Client, [event: unknown, job?: Job, error?: unknown]>({
    before(worker, [event, job, error]) {
      if (!job || (event !== 'completed' && event !== 'failed') || hasBuiltInTelemetry(worker)) {
        return undefined;
      }
      const attempt = attempts.get(job);
      if (event === 'completed') attempt?.operation.end(undefined, attempt.returnedAt);
      if (attempt || event === 'completed' || !options.enabled) return attempt?.operation.context;
      // The job failed without a processor call, because it stalled too often or because a child job failed.
      const operation = messaging.process(
        describeCall(worker, 'process'),
        describeJob(job, job.attemptsMade || 1),
      );
      operation.end({ error });
      return operation.context;
    },
  });
}

/**
 * Wraps `Worker#getNextJob`, which apps poll in a loop. Only a call that returns a job or fails gets a span,
 * so the span is created when the call ends.
 */
export function createGetNextJobWrapper(
  messaging: MessagingTracing,
  getInternalContext: () => Context,
): Wrapper {
  return follow<Client>({
    start(worker) {
      if (hasBuiltInTelemetry(worker)) return undefined;
      const parent = getAppContext();
      return {
        context: getInternalContext(),
        settle(failed, outcome) {
          if (!failed && !outcome) return;
          const receiving = messaging.receive({ ...describeCall(worker, 'getNextJob'), parent });
          if (!failed) receiving?.received(describeJob(outcome as Job));
          receiving?.settle(failed, outcome);
        },
      };
    },
  });
}
