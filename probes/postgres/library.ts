import type { DatabaseServer } from 'probewright/probe';

export interface ClientOptions {
  readonly host: readonly string[];
  readonly port: readonly number[];
  readonly path?: string | false;
  readonly database?: string | null;
  readonly prepare: boolean;
}

export interface Built {
  text: string;
  readonly values: unknown[];
}

export type RowCallback = (...args: unknown[]) => unknown;

/** A lazy promise, which is sent when somebody first waits for it. */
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

/** With several hosts, the first: which of them will answer is not known yet. */
export function serverOf({ host, port, path, database }: ClientOptions): DatabaseServer {
  return { host: path || host[0], port: port[0], namespace: database ?? undefined };
}

export const isPrepared = (query: Query, options: ClientOptions): boolean =>
  options.prepare && query.options.prepare !== false;

/** A mistake in a query, such as an undefined value, is the library's to report. */
export function tryToBuild(build: () => Built): Built | undefined {
  try {
    return build();
  } catch {
    return undefined;
  }
}
