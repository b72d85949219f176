import type { Context } from '@opentelemetry/api';
import { around, createSlot, follow, type MessagingTracing, type Wrapper } from 'probewright/probe';
import { callOf, messageOf } from './describe.js';
import { type Client, type Job, tracesItself } from './library.js';
import { appContext } from './own-work.js';

/** A processor throws these to put its job back, and the job has not failed. */
const POSTPONING = new Set(['DelayedError', 'WaitingError', 'WaitingChildrenError']);
const RATE_LIMITED = 'bullmq:rateLimitExceeded';
const postpones = (error?: Error) => POSTPONING.has(error?.name ?? '') || error?.message === RATE_LIMITED;

/** A worker makes a new object of a job for each attempt. */
const attempts = createSlot<Context>();

export function processing(messaging: MessagingTracing): Wrapper {
  return follow<Client, [Job]>({
    handler: true,
    start(worker, [job]) {
      if (tracesItself(worker)) return undefined;
      const handling = messaging.process(callOf(worker, 'process'), messageOf(job));
      attempts.set(job, handling.context);
      return {
        context: handling.context,
        settle(failed, outcome) {
          const postponed = failed && postpones(outcome as Error);
          if (postponed) handling.annotate({ 'bullmq.job.postponed': true });
          handling.settle(failed && !postponed, outcome);
        },
      };
    },
  });
}

/** For a worker's `emit`. The listeners that hear how an attempt has ended run in its trace. */
export function announcing(messaging: MessagingTracing): Wrapper {
  return around<Client, [event: unknown, job?: Job, error?: unknown]>({
    before(worker, [event, job, error]) {
      if (!job || (event !== 'completed' && event !== 'failed') || tracesItself(worker)) return undefined;
      const attempt = attempts.get(job);
      if (attempt || event === 'completed') return attempt;
      // The processor was never called: the job has stalled too often, or a child's failure has failed it.
      const handling = messaging.process(callOf(worker, 'process'), messageOf(job, job.attemptsMade || 1));
      handling.settle(true, error);
      return handling.context;
    },
  });
}

/** For `getNextJob`, which an app calls in a loop. Only a call that gets a job has a span, made at its end. */
export function pulling(messaging: MessagingTracing, own: () => Context): Wrapper {
  return follow<Client>({
    start(worker) {
      if (tracesItself(worker)) return undefined;
      const parent = appContext();
      return {
        context: own(),
        settle(failed, job) {
          if (failed || !job) return;
          const receiving = messaging.receive({ ...callOf(worker, 'getNextJob'), parent });
          receiving?.received(messageOf(job as Job));
          receiving?.settle(false);
        },
      };
    },
  });
}
