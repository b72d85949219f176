import { PoolTracing, type ProbeContext } from 'probewright/probe';
import type { ConnectionPool } from './library.js';

/** The errors of `waitQueueTimeoutMS`, `timeoutMS` and `connectTimeoutMS`. */
const TIMEOUT_ERRORS = [
  'MongoWaitQueueTimeoutError',
  'MongoOperationTimeoutError',
  'MongoNetworkTimeoutError',
];

export function createPoolTracing(probe: ProbeContext): PoolTracing<ConnectionPool> {
  return new PoolTracing<ConnectionPool>(probe, {
    describe({ options: { hostAddress } }) {
      const { socketPath, host, port } = hostAddress;
      return { system: 'mongodb', server: { host: socketPath ?? host, port } };
    },
    read: (pool) => ({
      limit: pool.options.maxPoolSize || Number.POSITIVE_INFINITY,
      idle: pool.availableConnectionCount,
      used: pool.currentCheckedOutCount,
      // The driver removes a caller from the queue when it starts to open a connection for that caller.
      pending: pool.waitQueueSize + pool.pendingConnectionCount,
      isClosed: pool.closed,
    }),
    isTimeout: (error) => TIMEOUT_ERRORS.includes(error.name),
  });
}
