// The parts of mysql's objects that the probe reads.
import type { EventEmitter } from 'node:events';
import type { DatabaseServer } from 'probewright/probe';

interface Config {
  readonly host?: string;
  readonly port?: number | string;
  readonly socketPath?: string;
  readonly database?: string;
  readonly queryFormat?: unknown;
  /** Set only in a pool's config. */
  readonly connectionConfig?: Config;
}

/**
 * An object with a `query` method: a connection, a pool, or a cluster's `PoolNamespace`, which has no config.
 */
export interface Source {
  readonly config?: Config;
}

/** `PoolTracing.readMysqlPool` reads the pool's other fields. */
export interface Pool {
  readonly config: { readonly connectionConfig: Config };
}

export interface Connection {
  readonly _protocol: { readonly _queue: readonly object[] };
}

export interface Query extends EventEmitter {
  sql?: unknown;
  readonly values?: unknown;
}

export function describeServer(config: Config): DatabaseServer {
  const { socketPath, host, port, database } = config.connectionConfig ?? config;
  return { host: socketPath || host, port: socketPath ? undefined : Number(port), namespace: database };
}

/** Returns a query's parameters. Like mysql, it treats a single value as a list of one. */
export function getParameters({ values }: Query): unknown {
  const isSingle = typeof values !== 'object' || values instanceof Date || ArrayBuffer.isView(values);
  return isSingle && values !== undefined ? [values] : values;
}
