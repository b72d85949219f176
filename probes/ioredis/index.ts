// Wraps `sendCommand` on `Redis` and `Cluster`, through which every command passes, and `exec` on `Pipeline`.
// The client's internal commands, such as those for the handshake and slot discovery, also pass through
// `sendCommand`. So the methods that send them are wrapped to run in a context in which commands get no
// spans.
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

/**
 * Traces `ioredis` and `iovalkey`, including Cluster and Sentinel: a span and a duration metric for each
 * command, pipeline or transaction. Values in commands are redacted by default.
 *
 * To set options in code, call this function with them. Then export the probe that it returns from
 * `otel.instrumentation.mjs`, or pass that probe to Probewright's `Instrumentation` class.
 *
 * @example
 * import ioredis from 'probewright/probes/ioredis';
 * export default [ioredis({ 'capture-keys': false })];
 */
export default defineProbe({
  id: 'ioredis',
  group: 'databases',
  description:
    'Traces ioredis and iovalkey commands, pipelines and transactions, including with Cluster and Sentinel.',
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
    if (file) return wrap(exports.default.prototype, 'execute', createScriptWrapper(redis, calls));

    const [single, cluster, pipeline] = [exports, exports.Cluster, exports.Pipeline].map(
      (libraryClass) => libraryClass.prototype,
    );
    const internalWork = around({ before: (_, args) => redis.clientContext(args) });
    const send = around<Client, [Command, stream?: unknown]>({
      before: (client, [command, stream]) => calls.onSendCommand(client, command, stream !== undefined),
    });
    const events = around<Client>({
      before(client, [event]) {
        calls.endDroppedCommands(client, event);
        return redis.appContext();
      },
    });
    for (const client of [single, cluster]) {
      wrap(client, 'sendCommand', send);
      wrap(client, 'connect', internalWork);
      wrap(client, 'emit', events, { whileDisabled: true });
    }
    wrap(cluster, 'refreshSlotsCache', internalWork);
    wrap(cluster, 'readyCheck', internalWork);
    wrap(cluster, 'delayUntilReady', callbackInCaller);

    const execute = around<Pipeline>({
      before(self, args) {
        // Inside a transaction, `exec()` only queues the EXEC command and sends nothing.
        if (self._transactions > 0) return undefined;
        calls.onPipelineExec(self);
        return redis.clientContext(args);
      },
    });
    wrap(pipeline, 'exec', execute);
    wrap(pipeline, 'sendCommand', around<Pipeline>({ after: (self) => calls.onCommandQueued(self) }));
  },
});

/**
 * Wraps `Script#execute`, which runs a Lua script from `defineCommand`. If the server has not cached the
 * script, EVALSHA fails and ioredis sends the script again with EVAL. Both attempts share one span.
 */
function createScriptWrapper(redis: RedisTracing, calls: Calls): Wrapper {
  return follow<object, [Client | Pipeline]>({
    callback: true,
    start(_, [container]) {
      if (!container.isPipeline) return redis.startAttempts();
      // In a pipeline, `execute` only queues the script, whose span the `Calls` object creates. A retry with
      // EVAL must not add a second span, so `execute` runs in `clientContext`, where commands get no spans.
      return { context: redis.clientContext(), settle: () => calls.onCommandQueued(container) };
    },
  });
}
