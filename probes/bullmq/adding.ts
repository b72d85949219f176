import { copyWith, follow, type MessagingTracing, type Wrapper } from 'probewright/probe';
import { describeCall, describeDestination, describeJobName } from './describe.js';
import {
  type Client,
  type FlowOptions,
  hasBuiltInTelemetry,
  type Job,
  type JobOptions,
  type NewJob,
} from './library.js';
import { isObject, readHeaders, withMetadata } from './metadata.js';

/** Creates the wrapper for `Queue#add`. */
export function createAddWrapper(messaging: MessagingTracing): Wrapper {
  return follow<Client, [name: unknown, data: unknown, options?: JobOptions]>({
    start(queue, args) {
      if (hasBuiltInTelemetry(queue)) return undefined;
      const [name, , options] = args;
      const message = { headers: readHeaders(options), attributes: describeJobName(name) };
      const sending = messaging.send(describeCall(queue, 'add'), message);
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

/** Creates the wrapper for a method that adds several jobs: `Queue#addBulk`, or a `FlowProducer` method. */
export function createBatchAddWrapper(
  messaging: MessagingTracing,
  options: { readonly 'create-spans': boolean },
  operation: 'addBulk' | 'addFlow',
): Wrapper {
  const isFlow = operation === 'addFlow';
  const getChildren = ({ children }: NewJob): unknown[] =>
    isFlow && Array.isArray(children) ? children : [];
  const flattenJobs = (job: unknown): NewJob[] =>
    isObject(job) ? [job, ...getChildren(job).flatMap(flattenJobs)] : [];

  return follow<Client, [jobs: unknown, options?: FlowOptions]>({
    start(client, args) {
      if (hasBuiltInTelemetry(client)) return undefined;
      const [jobs, flowOptions] = args;
      const roots = Array.isArray(jobs) ? jobs : [jobs];
      const queues = new Set(isFlow ? roots.map((root) => root?.queueName) : [client.name]);
      const sending = messaging.sendBatch(
        describeCall(client, operation, queues.size === 1 ? [...queues][0] : undefined),
        roots.flatMap(flattenJobs).map(({ name, opts, queueName }) => ({
          headers: readHeaders(opts),
          destination: isFlow ? describeDestination(queueName) : undefined,
          attributes: describeJobName(name),
        })),
        { createSpans: options['create-spans'] },
      );
      if (!sending) return undefined;

      // Copy each job, and add the trace context to the copy's options. `index` must be the job's position in
      // the list passed to `sendBatch`, so jobs are visited in the same order as in `flattenJobs`. A value
      // that is not an object is passed on unchanged, for BullMQ to reject.
      let index = 0;
      const copyWithContext = (job: unknown): unknown => {
        if (!isObject(job)) return job;
        const { opts: jobOptions, queueName } = job as NewJob;
        const defaults = isFlow
          ? flowOptions?.queuesOptions?.[queueName as string]?.defaultJobOptions
          : client.jobsOpts;
        const opts = withMetadata(jobOptions, defaults, sending, index++);
        const children = getChildren(job).map(copyWithContext);
        return copyWith(job, children.length > 0 ? { opts, children } : { opts });
      };
      args[0] = Array.isArray(jobs) ? jobs.map(copyWithContext) : copyWithContext(jobs);
      return sending;
    },
  });
}
