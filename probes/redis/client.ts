import { type Attachment, around, follow, type RedisCommand, type RedisRequest } from 'probewright/probe';
import { type Client, resetSelectedDatabase, startCall } from './connections.js';
import { findQueue, isVersion4, traceBatches } from './version-4.js';
import { listenerInRootContext, type Wrappers, wrapIfPresent } from './wrappers.js';

const SUBSCRIPTIONS = [
  'SUBSCRIBE',
  'PSUBSCRIBE',
  'SSUBSCRIBE',
  'UNSUBSCRIBE',
  'PUNSUBSCRIBE',
  'SUNSUBSCRIBE',
];

export function traceClient(
  attachment: Attachment,
  { redis, internalWork, events, retrying }: Wrappers,
): void {
  const { exports, wrap } = attachment;
  const client = exports.default.prototype;
  /** Wraps a client method. `getCommands` derives the commands that it sends from its first argument. */
  const trace = <First>(
    name: string,
    getCommands: (first: First) => RedisCommand[],
    batch?: RedisRequest['batch'],
  ) =>
    wrap(
      client,
      name,
      follow<Client>({ start: (self, [first]) => startCall(redis, self, getCommands(first), batch) }),
    );

  const connect = around<Client>({
    before(self) {
      if (isVersion4(attachment)) {
        findQueue(self);
      } else if (self._self && self.options?.credentialsProvider?.type === 'streaming-credentials-provider') {
        wrap(self._self, 'reAuthenticate', internalWork);
      }
      return redis.clientContext();
    },
  });
  wrap(client, 'connect', connect);
  wrap(client, 'emit', events);
  for (const name of SUBSCRIPTIONS) {
    trace(name, (channels?: string | string[]) => [[name].concat(channels ?? [])]);
  }

  if (isVersion4(attachment)) {
    wrap(client, 'executeScript', retrying);
    traceBatches(client, wrap, redis);
    return;
  }
  const getQueuedCommands = (queue: { args: RedisCommand }[]) => queue.map(({ args }) => args);
  trace('sendCommand', (command: RedisCommand) => [command]);
  trace('_executePipeline', getQueuedCommands, 'PIPELINE');
  trace('_executeMulti', getQueuedCommands, 'MULTI');
  trace('QUIT', () => [['QUIT']]);
  wrap(client, '_executeScript', retrying);
  wrap(client, 'MONITOR', listenerInRootContext);
  wrap(client, 'reset', around({ before: resetSelectedDatabase }));
}

/**
 * Makes socket writes run outside any trace. When a write fails, the client reconnects in the context of that
 * write. If the write ran in a traced command's context, the new socket would keep that context for as long
 * as it stays open.
 */
export function traceSocket({ exports, wrap }: Attachment, { internalWork }: Wrappers): void {
  wrapIfPresent(wrap, exports.default.prototype, ['write', 'cork'], internalWork);
}

export function traceMulti({ exports, wrap }: Attachment, { redis }: Wrappers): void {
  const execute = follow({
    start() {
      const attempts = redis.startAttempts();
      if (!attempts) return undefined;
      const settle = (failed: boolean, outcome: unknown) => {
        // If some commands of the batch failed, node-redis throws one error whose `replies` include the
        // errors of those commands. Pass the replies on as the batch's result, so that the span records a
        // failed command's own error.
        const replies = failed && (outcome as { replies?: unknown[] } | undefined)?.replies;
        attempts.settle(failed && !replies, replies || outcome);
      };
      return { context: attempts.context, settle };
    },
  });
  for (const name of ['exec', 'execAsPipeline']) wrap(exports.default.prototype, name, execute);
}
