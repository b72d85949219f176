// The parts of mysql2's objects that the probe reads.
import type { EventEmitter } from 'node:events';
import type { DatabaseServer, SqlQuery } from 'probewright/probe';

// biome-ignore lint/suspicious/noExplicitAny: the result types differ between methods
export type Callback = (error?: any, ...results: any[]) => unknown;

export interface Config {
  readonly host?: string;
  readonly port?: number | string;
  readonly socketPath?: string;
  readonly database?: string;
  readonly queryFormat?: unknown;
}

/** `PoolTracing.readMysqlPool` reads the pool's other fields. */
export interface Pool {
  readonly config: { readonly connectionConfig: Config };
}

export interface Connection {
  readonly config: Config;
  readonly stream: EventEmitter;
  readonly addCommand: unknown;
  /** mysql2 assigns this method to `addCommand` once the connection is closing. */
  readonly _addCommandClosedState: unknown;
  readonly _fatalError: Error | null;
  readonly _protocolError: Error | null;
}

/** The object that `query` and `execute` return. Without a callback, it emits its results as events. */
export interface Command extends EventEmitter {
  onResult?: Callback | undefined;
}

/**
 * The arguments of `query` and `execute`. `sql` is the SQL text, an options object or a `Command`. If there
 * are no values, the callback may be the second argument.
 */
export type QueryArguments = [sql?: unknown, values?: unknown, callback?: unknown];

/**
 * Returns the object in the prototype chain that defines `method`. Since mysql2 3.11.5, most methods are on a
 * base class of the exported class. A pooled connection may extend that base class directly, so a wrapper on
 * the exported class would not apply to pooled connections.
 */
export function findMethodOwner(prototype: object, method: string): object {
  return Object.hasOwn(prototype, method)
    ? prototype
    : findMethodOwner(Object.getPrototypeOf(prototype), method);
}

export function isCommand(value: unknown): value is Command {
  return typeof value === 'object' && value !== null && '_queryOptions' in value;
}

export function describeServer({ socketPath, host, port, database }: Config): DatabaseServer {
  if (socketPath) return { host: socketPath, namespace: database };
  return { host, port: Number(port) || undefined, namespace: database };
}

/** Reads the statement and its parameters from the arguments, before mysql2 interpolates the values. */
export function readQuery(method: string, [sql, second]: QueryArguments, server: DatabaseServer): SqlQuery {
  const valuesArgument = typeof second === 'function' ? undefined : second;
  const options = (typeof sql === 'object' ? sql : undefined) as { sql?: unknown; values?: unknown } | null;
  const text = options ? options.sql : sql;
  // If values are passed both ways, `execute` uses the option and `query` uses the argument.
  const values =
    method === 'execute' ? options?.values || valuesArgument : (valuesArgument ?? options?.values);
  const isSingle = typeof values !== 'object' || values instanceof Date || ArrayBuffer.isView(values);
  return {
    text: typeof text === 'string' ? text : undefined,
    parameters: isSingle && values !== undefined ? [values] : values,
    server,
  };
}
