// node-redis (`redis`) is implemented in `@redis/client`, so the probe patches that package's internal files.
//
// A command's span has to start while the caller's context is still active, so it starts in the last method
// that runs in that context. From node-redis 5, that is the client's `sendCommand` or a method that sends a
// batch. In node-redis 4, it is the command queue's `addCommand`. The probe wraps further methods to merge
// retries and redirects into one span, and to keep connection management out of the app's traces.
import {
  type Attachment,
  callbackInCaller,
  defineProbe,
  RedisTracing,
  redisErrors,
  redisOptions,
} from 'probewright/probe';
import { traceClient, traceMulti, traceSocket } from './client.js';
import { traceCluster, traceSentinel, traceSlots } from './topologies.js';
import { isVersion4, traceQueue } from './version-4.js';
import { createWrappers, inRootContext, type Wrappers } from './wrappers.js';

// These are versions of @redis/client. node-redis 4.6 uses @redis/client 1.5. From node-redis 5 on, both
// packages have the same version.
const V4 = '>=1.5.0 <2';
const V5_AND_LATER = '>=5.0.0 <7';
const ALL_VERSIONS = `${V4} || ${V5_AND_LATER}`;

type Hook = (attachment: Attachment, wrappers: Wrappers) => void;

const FILES: Record<string, [versions: string, hook: Hook]> = {
  'client/index.js': [ALL_VERSIONS, traceClient],
  'client/commands-queue.js': [
    V4,
    ({ exports, wrap }, { redis }) => traceQueue(exports.default.prototype, wrap, redis),
  ],
  'client/multi-command.js': [V4, traceMulti],
  // A full pool queues a task and later runs it in the context of whichever task frees a client. Bind each
  // task to its caller's context instead.
  'client/pool.js': [
    V5_AND_LATER,
    ({ exports, wrap }) => wrap(exports.RedisClientPool.prototype, 'execute', callbackInCaller),
  ],
  'client/pub-sub.js': [
    ALL_VERSIONS,
    ({ exports, wrap }) => wrap(exports.PubSub.prototype, 'handleMessageReply', inRootContext),
  ],
  'client/socket.js': [ALL_VERSIONS, traceSocket],
  'cluster/index.js': [ALL_VERSIONS, traceCluster],
  'cluster/cluster-slots.js': [ALL_VERSIONS, traceSlots],
  'cluster/multi-command.js': [ALL_VERSIONS, traceMulti],
  'sentinel/index.js': [V5_AND_LATER, traceSentinel],
};
const FOLDER = 'dist/lib/';

/**
 * Traces the commands, pipelines and transactions of node-redis (the `redis` package), including pools,
 * Cluster and Sentinel, with a client span and a duration metric for each.
 */
export default defineProbe({
  id: 'redis',
  group: 'databases',
  description:
    'Traces node-redis commands, pipelines and transactions, including with pools, Cluster and Sentinel.',
  targets: Object.entries(FILES).map(([file, [versions]]) => ({
    package: '@redis/client',
    versions,
    file: FOLDER + file,
  })),
  options: redisOptions,
  errors: { ...redisErrors, packages: ['@redis/*'] },

  load: (probe) => createWrappers(new RedisTracing(probe)),

  attach(attachment, { state }) {
    const [versions, hook] = FILES[attachment.file?.slice(FOLDER.length) ?? ''] ?? [];
    // The user can override the supported versions with the `versions` option. A file that is listed only for
    // node-redis 4 may then match in a later version too, where its hook must not run.
    if (versions !== V4 || isVersion4(attachment)) hook?.(attachment, state);
  },
});
