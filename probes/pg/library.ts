// The parts of pg's objects that the probe reads.
import type { DatabaseServer, SqlQuery } from 'probewright/probe';

/** A pg `Client` or `ConnectionParameters` object. Both identify the server and database. */
export interface Endpoint {
  readonly host?: string;
  readonly port?: number;
  readonly database?: string;
  readonly user?: string;
  readonly connection?: { readonly parsedStatements?: Record<string, string> };
}

export interface QueryConfig {
  readonly text?: unknown;
  readonly name?: string;
  readonly values?: unknown;
  readonly callback?: unknown;
  /** Present on a "submittable": an object that sends its own query, such as a cursor or a stream. */
  readonly submit?: unknown;
  readonly cursor?: QueryConfig;
}

export type QueryArguments = [config: string | QueryConfig, values?: unknown, callback?: unknown];

export const isSubmittable = (config: unknown): config is QueryConfig =>
  typeof (config as QueryConfig | undefined)?.submit === 'function';

/** A `Cursor` from the pg-cursor package. */
export interface Cursor {
  read(rows: number): unknown;
  /** The reads that were requested before the cursor was submitted. */
  readonly _queue: readonly unknown[];
}

export const isCursor = (query: object): query is Cursor =>
  typeof (query as Cursor).read === 'function' && Array.isArray((query as Cursor)._queue);

export function describeQuery(
  endpoint: Endpoint,
  [config, values]: QueryArguments,
): SqlQuery & { text: string | undefined } {
  const query = typeof config === 'string' ? { text: config } : (config.cursor ?? config);
  // A statement that was prepared earlier can be executed by name alone. The connection then has its text.
  const text = query.text ?? endpoint.connection?.parsedStatements?.[query.name as string];
  const server: DatabaseServer = { host: endpoint.host, port: endpoint.port, namespace: endpoint.database };
  const parameters = values && typeof values !== 'function' ? values : query.values;
  return { text: typeof text === 'string' ? text : undefined, parameters, server };
}

const CONFIG_KEYS =
  'text values name rows types rowMode queryMode binary portal callback query_timeout'.split(' ');

/**
 * Returns a copy of the caller's query config with `changes` applied, or just the new text if the config is a
 * string. The config may be a class instance with getters, which a spread would miss, so each of
 * `CONFIG_KEYS` is read explicitly. `Object.create(config)` would not work, because a getter that reads a
 * private field would throw on the copy.
 */
export function copyConfig(config: string | QueryConfig, changes: QueryConfig): string | QueryConfig {
  if (typeof config === 'string') return changes.text as string;
  const fields = CONFIG_KEYS.map((key) => [key, Reflect.get(config, key)]);
  return { ...config, ...Object.fromEntries(fields), ...changes };
}
