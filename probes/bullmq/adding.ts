import { copyWith, follow, type MessagingTracing, type Wrapper } from 'probewright/probe';
import { callOf, destinationOf, named } from './describe.js';
import {
  type Client,
  type FlowOptions,
  type Job,
  type JobOptions,
  type NewJob,
  tracesItself,
} from './library.js';
import { headersIn, isObject, withMetadata } from './metadata.js';

export function addingOne(messaging: MessagingTracing): Wrapper {
  return follow<Client, [name: unknown, data: unknown, options?: JobOptions]>({
    start(queue, args) {
      if (tracesItself(queue)) return undefined;
      const [name, , options] = args;
      const message = { headers: headersIn(options), attributes: named(name) };
      const sending = messaging.send(callOf(queue, 'add'), message);
      if (!sending) return undefined;
      args[2] = withMetadata(options, queue.jobsOpts, sending);
      return {
        context: sending.context,
        settle(failed, outcome) {
          if (!failed) sending.annotate({ 'messaging.message.id': (outcome as Job | undefined)?.id });
          sending.settle(failed, outcome);
        },
      };
    },
  });
}

/** For a method that takes a list of jobs, a flow, or a list of flows. */
export function addingMany(
  messaging: MessagingTracing,
  options: { readonly 'create-spans': boolean },
  operation: 'addBulk' | 'addFlow',
): Wrapper {
  const isFlow = operation === 'addFlow';
  const childrenOf = ({ children }: NewJob): unknown[] => (isFlow && Array.isArray(children) ? children : []);
  const flattened = (job: unknown): NewJob[] =>
    isObject(job) ? [job, ...childrenOf(job).flatMap(flattened)] : [];

  return follow<Client, [jobs: unknown, options?: FlowOptions]>({
    start(client, args) {
      if (tracesItself(client)) return undefined;
      const [given, flowOptions] = args;
      const roots = Array.isArray(given) ? given : [given];
      const queues = new Set(isFlow ? roots.map((root) => root?.queueName) : [client.name]);
      const sending = messaging.sendBatch(
        callOf(client, operation, queues.size === 1 ? [...queues][0] : undefined),
        roots.flatMap(flattened).map(({ name, opts, queueName }) => ({
          headers: headersIn(opts),
          destination: isFlow ? destinationOf(queueName) : undefined,
          attributes: named(name),
        })),
        { createSpans: options['create-spans'] },
      );
      if (!sending) return undefined;

      // It visits the jobs in the order of `flattened`. What is no job is left for the library to refuse.
      let index = 0;
      const copied = (job: unknown): unknown => {
        if (!isObject(job)) return job;
        const { opts: own, queueName } = job as NewJob;
        const defaults = isFlow
          ? flowOptions?.queuesOptions?.[queueName as string]?.defaultJobOptions
          : client.jobsOpts;
        const opts = withMetadata(own, defaults, sending, index++);
        const children = childrenOf(job).map(copied);
        return copyWith(job, children.length > 0 ? { opts, children } : { opts });
      };
      args[0] = Array.isArray(given) ? given.map(copied) : copied(given);
      return sending;
    },
  });
}
