import { ROOT_CONTEXT } from '@opentelemetry/api';
import { around, defineProbe, MessagingTracing, messagingOptions } from 'probewright/probe';
import { addingMany, addingOne } from './adding.js';
import { errors } from './errors.js';
import { type Client, tracesItself } from './library.js';
import { appContext, ownContext } from './own-work.js';
import { announcing, failingJob, processing, pulling } from './processing.js';
import { settingUpQueue } from './queue-setup.js';
import { releasingChild, retainingChild, runningInChild, sendingToChild } from './sandbox.js';

const versions = '>=5.34.0 <7';
const SANDBOX = 'dist/cjs/classes/child-processor.js';

export default defineProbe({
  id: 'bullmq',
  group: 'messaging',
  description: 'Jobs of BullMQ: adding, flows, and each attempt of a worker, sandboxed ones too.',
  targets: [
    { package: 'bullmq', versions },
    // A sandbox loads this file without the entry point.
    { package: 'bullmq', versions, file: SANDBOX },
  ],
  options: {
    ...messagingOptions,
    'create-spans': {
      type: 'boolean',
      default: true,
      description: 'Gives each job of a flow or of `addBulk` a `create` span of its own.',
    },
  },
  errors,

  load: (probe) => new MessagingTracing(probe, { name: 'bullmq', safeMessage: errors.safeMessage }),

  attach({ exports, file, wrap, guard }, { state: messaging, options }) {
    if (file === SANDBOX) return wrap(exports.ChildProcessor.prototype, 'start', runningInChild);
    const { Queue, QueueBase, QueueEvents, FlowProducer, Worker, Job, ChildPool, RedisConnection } = exports;

    wrap(Queue.prototype, 'add', addingOne(messaging));
    wrap(Queue.prototype, 'addBulk', addingMany(messaging, options, 'addBulk'));
    for (const name of ['add', 'addBulk'])
      wrap(FlowProducer.prototype, name, addingMany(messaging, options, 'addFlow'));

    // Polling, locks, the check for stalled jobs and closing would each make traces of Redis commands.
    const isActive = guard(() => true);
    const own = (outside = appContext()) => ownContext(outside, isActive);
    const ownWork = around<Client>({ before: (client) => (tracesItself(client) ? undefined : own()) });
    // A loop outlives the span in which it was started.
    const ownLoop = around<Client>({
      before: (client) => (tracesItself(client) ? undefined : own(ROOT_CONTEXT)),
    });
    for (const name of ['run', 'startStalledCheckTimer']) wrap(Worker.prototype, name, ownLoop);
    for (const name of ['pause', 'resume', 'close']) wrap(Worker.prototype, name, ownWork);
    for (const name of ['init', 'close']) wrap(RedisConnection.prototype, name, ownWork);
    wrap(Queue.prototype, 'waitUntilReady', settingUpQueue(own));
    wrap(QueueEvents.prototype, 'run', ownLoop);
    wrap(QueueBase.prototype, 'emit', around({ before: appContext }));

    wrap(Worker.prototype, 'callProcessJob', processing(messaging));
    wrap(Worker.prototype, 'emit', announcing(messaging, options), { whileDisabled: true });
    wrap(Job.prototype, 'moveToFailed', failingJob, { whileDisabled: true });
    wrap(Worker.prototype, 'getNextJob', pulling(messaging, own));
    wrap(ChildPool.prototype, 'retain', retainingChild(wrap));
    wrap(ChildPool.prototype, 'release', releasingChild, { whileDisabled: true });
    wrap(Job.prototype, 'asJSONSandbox', sendingToChild);
  },
});
