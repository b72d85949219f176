import type { EventEmitter } from 'node:events';
import type { DatabaseServer } from 'probewright/probe';

interface Config {
  readonly host?: string;
  readonly port?: number | string;
  readonly socketPath?: string;
  readonly database?: string;
  readonly queryFormat?: unknown;
  /** Only a pool has it. */
  readonly connectionConfig?: Config;
}

/** What has a `query` method: a connection, a pool, or a selection from a cluster, which has no config. */
export interface Source {
  readonly config?: Config;
}

export interface Connection {
  readonly _protocol: { readonly _queue: readonly object[] };
}

export interface Query extends EventEmitter {
  sql?: unknown;
  readonly values?: unknown;
}

export function serverOf(config: Config): DatabaseServer {
  const { socketPath, host, port, database } = config.connectionConfig ?? config;
  return { host: socketPath || host, port: socketPath ? undefined : Number(port), namespace: database };
}

/** mysql takes a single value for a list of one. */
export function parametersOf({ values }: Query): unknown {
  const isSingle = typeof values !== 'object' || values instanceof Date || ArrayBuffer.isView(values);
  return isSingle && values !== undefined ? [values] : values;
}
