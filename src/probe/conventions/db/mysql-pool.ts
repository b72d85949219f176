// mysql2 has copied the design of mysql's pool, so the probes of both libraries read the same fields.
import type { PoolState } from './pool-library.js';

interface MysqlPool {
  readonly config: { readonly connectionLimit: number };
  /** All connections, including the free ones and those that are still being opened. */
  readonly _allConnections: { readonly length: number };
  readonly _freeConnections: { readonly length: number };
  readonly _connectionQueue: { readonly length: number };
  readonly _closed: boolean;
}

export function readMysqlPool(pool: object): PoolState {
  const {
    config,
    _allConnections: all,
    _freeConnections: free,
    _connectionQueue: queue,
    _closed,
  } = pool as MysqlPool;
  const limit = config.connectionLimit || Number.POSITIVE_INFINITY;
  return {
    limit,
    idle: free.length,
    used: all.length - free.length,
    pending: queue.length,
    isClosed: _closed,
    skipsQueue: free.length > 0 || all.length < limit,
  };
}
