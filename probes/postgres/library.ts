// The parts of Postgres.js's objects that the probe reads.
import type { DatabaseServer } from 'probewright/probe';

export interface ClientOptions {
  readonly host: readonly string[];
  readonly port: readonly number[];
  readonly path?: string | false;
  readonly database?: string | null;
  readonly prepare: boolean;
}

/** A query's SQL text with placeholders, and the values for them. */
export interface BuiltQuery {
  text: string;
  readonly values: unknown[];
}

export type RowCallback = (...args: unknown[]) => unknown;

/** A query, which is a lazy promise: it is sent when it is first awaited. */
export interface Query {
  strings: readonly string[];
  readonly args: readonly unknown[];
  readonly tagged: boolean;
  readonly executed: boolean;
  readonly streaming?: boolean;
  readonly options: { readonly prepare?: boolean };
  forEachFn?: RowCallback;
  cursorFn?: RowCallback;
}

/**
 * Describes the database server. If the client has several hosts, this reports the first, because it is not
 * yet known which host will run the query.
 */
export function describeServer({ host, port, path, database }: ClientOptions): DatabaseServer {
  return { host: path || host[0], port: port[0], namespace: database ?? undefined };
}

export const isPrepared = (query: Query, options: ClientOptions): boolean =>
  options.prepare && query.options.prepare !== false;

/**
 * Returns the result of `build`, or `undefined` if `build` throws. It throws for an invalid query, such as
 * one with an `undefined` parameter. The error can be ignored here, because Postgres.js reports it to the
 * app.
 */
export function tryToBuild(build: () => BuiltQuery): BuiltQuery | undefined {
  try {
    return build();
  } catch {
    return undefined;
  }
}
