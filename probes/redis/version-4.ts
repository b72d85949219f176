// In node-redis 4 (@redis/client 1), a client sends commands through a private method that cannot be wrapped.
// The probe wraps `addCommand` of the client's command queue instead.
import {
  type Attachment,
  around,
  createSlot,
  follow,
  type RedisCommand,
  type RedisTracing,
  type Wrap,
} from 'probewright/probe';
import { type Client, isCommand, startCall } from './connections.js';

export const isVersion4 = ({ version }: Attachment): boolean => version.startsWith('1.');

/** The client that owns each command queue. */
const clientsByQueue = createSlot<Client>();
/** The client for which `findQueue` is running. */
let currentClient: Client | undefined;

/**
 * Records which command queue belongs to `client`. The queue is a private field and has no reference back to
 * the client, so it is found indirectly. This function calls `client.getPubSubListeners`, which has no side
 * effects and calls the queue's own `getPubSubListeners`. `traceQueue` wraps the queue's method, and the
 * wrapper stores `currentClient` as the owner of the queue.
 */
export function findQueue(client: Client & { getPubSubListeners?(type: string): unknown }): void {
  currentClient = client;
  try {
    client.getPubSubListeners?.('CHANNELS');
  } finally {
    currentClient = undefined;
  }
}

export function traceQueue(queue: object, wrap: Wrap, redis: RedisTracing): void {
  const recordOwner = around<object>({
    before(self) {
      if (currentClient) clientsByQueue.set(self, currentClient);
    },
  });
  wrap(queue, 'getPubSubListeners', recordOwner);
  const add = follow<object, [RedisCommand]>({
    start(self, [command]) {
      const client = clientsByQueue.get(self);
      return client && startCall(redis, client, [command]);
    },
  });
  wrap(queue, 'addCommand', add);
}

type Batch = [queue: { args: RedisCommand }[], database: unknown, transactionId?: symbol];

export function traceBatches(client: object, wrap: Wrap, redis: RedisTracing): void {
  const execute = follow<Client, Batch>({
    start(self, [queue, , transactionId]) {
      const commands = queue.map(({ args }) => args);
      if (!transactionId) return startCall(redis, self, commands, 'PIPELINE');
      // Early 4.x releases include MULTI and EXEC in the list. Remove them, to match the other versions.
      const queued = isCommand(commands[0], 'MULTI') ? commands.slice(1, -1) : commands;
      return startCall(redis, self, queued, 'MULTI');
    },
  });
  wrap(client, 'multiExecutor', execute);
}
