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
import { inNoTrace, type Wrappers, wrappersOf } from './wrappers.js';

// node-redis 4.6 has @redis/client 1.5. From 5 the two have the same version.
const V4 = '>=1.5.0 <2';
const LATER = '>=5.0.0 <7';
const EVERY = `${V4} || ${LATER}`;

type Hook = (attachment: Attachment, wrappers: Wrappers) => void;

const FILES: Record<string, [versions: string, hook: Hook]> = {
  'client/index.js': [EVERY, traceClient],
  'client/commands-queue.js': [
    V4,
    ({ exports, wrap }, { redis }) => traceQueue(exports.default.prototype, wrap, redis),
  ],
  'client/multi-command.js': [V4, traceMulti],
  // A full pool queues a task, and runs it from whichever task frees a client.
  'client/pool.js': [
    LATER,
    ({ exports, wrap }) => wrap(exports.RedisClientPool.prototype, 'execute', callbackInCaller),
  ],
  'client/pub-sub.js': [
    EVERY,
    ({ exports, wrap }) => wrap(exports.PubSub.prototype, 'handleMessageReply', inNoTrace),
  ],
  'client/socket.js': [EVERY, traceSocket],
  'cluster/index.js': [EVERY, traceCluster],
  'cluster/cluster-slots.js': [EVERY, traceSlots],
  'cluster/multi-command.js': [EVERY, traceMulti],
  'sentinel/index.js': [LATER, traceSentinel],
};
const FOLDER = 'dist/lib/';

export default defineProbe({
  id: 'redis',
  group: 'databases',
  description: 'Commands, pipelines and transactions of node-redis, with pools, Cluster and Sentinel.',
  targets: Object.entries(FILES).map(([file, [versions]]) => ({
    package: '@redis/client',
    versions,
    file: FOLDER + file,
  })),
  options: redisOptions,
  errors: { ...redisErrors, packages: ['@redis/*'] },

  load: (probe) => wrappersOf(new RedisTracing(probe)),

  attach(attachment, { state }) {
    const [versions, hook] = FILES[attachment.file?.slice(FOLDER.length) ?? ''] ?? [];
    // The `versions` option widens the range of every file.
    if (versions !== V4 || isVersion4(attachment)) hook?.(attachment, state);
  },
});
