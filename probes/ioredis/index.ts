import {
  around,
  callbackInCaller,
  defineProbe,
  follow,
  RedisTracing,
  redisErrors,
  redisOptions,
  type Wrapper,
} from 'probewright/probe';
import { Calls } from './calls.js';
import type { Client, Command, Pipeline } from './library.js';

export default defineProbe({
  id: 'ioredis',
  group: 'databases',
  description: 'Commands, pipelines and transactions of ioredis and iovalkey, with Cluster and Sentinel.',
  targets: [
    { package: 'ioredis', versions: '>=4.27.0 <7' },
    { package: 'ioredis', versions: '>=4.27.0 <5', file: 'built/script.js' },
    { package: 'ioredis', versions: '>=5 <7', file: 'built/Script.js' },
    // A fork of ioredis 5.
    { package: 'iovalkey', versions: '>=0.1.0 <0.5' },
    { package: 'iovalkey', versions: '>=0.1.0 <0.5', file: 'built/Script.js' },
  ],
  options: redisOptions,
  errors: { ...redisErrors, packages: ['redis-parser', 'redis-errors'] },

  load(probe) {
    const redis = new RedisTracing(probe);
    return { redis, calls: new Calls(redis) };
  },

  attach({ exports, file, wrap }, { state: { redis, calls } }) {
    if (file) return wrap(exports.default.prototype, 'execute', scriptRun(redis, calls));

    const [single, cluster, pipeline] = [exports, exports.Cluster, exports.Pipeline].map(
      (each) => each.prototype,
    );
    const ownWork = around({ before: (_, args) => redis.clientContext(args) });
    const send = around<Client, [Command, stream?: unknown]>({
      before: (client, [command, stream]) => calls.sending(client, command, stream !== undefined),
    });
    const events = around<Client>({
      before(client, [event]) {
        calls.endForgotten(client, event);
        return redis.appContext();
      },
    });
    for (const client of [single, cluster]) {
      wrap(client, 'sendCommand', send);
      wrap(client, 'connect', ownWork);
      wrap(client, 'emit', events, { whileDisabled: true });
    }
    wrap(cluster, 'refreshSlotsCache', ownWork);
    wrap(cluster, 'readyCheck', ownWork);
    wrap(cluster, 'delayUntilReady', callbackInCaller);

    const execute = around<Pipeline>({
      before(self, args) {
        // Inside a transaction, `exec` only adds the command of that name.
        if (self._transactions > 0) return undefined;
        calls.executing(self);
        return redis.clientContext(args);
      },
    });
    wrap(pipeline, 'exec', execute);
    wrap(pipeline, 'sendCommand', around<Pipeline>({ after: (self) => calls.queued(self) }));
  },
});

/** A script that the server does not have is sent again, with its source. */
function scriptRun(redis: RedisTracing, calls: Calls): Wrapper {
  return follow<object, [Client | Pipeline]>({
    callback: true,
    start(_, [container]) {
      if (!container.isPipeline) return redis.startAttempts();
      // A pipeline's span covers the second attempt, and here the script is only queued.
      return { context: redis.clientContext(), settle: () => calls.queued(container) };
    },
  });
}
