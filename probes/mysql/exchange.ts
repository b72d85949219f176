import type { Readable } from 'node:stream';
import { context } from '@opentelemetry/api';
import {
  around,
  createSlot,
  type DatabaseCall,
  type DatabaseServer,
  type SqlTracing,
  type Wrap,
} from 'probewright/probe';
import { parametersOf, type Query, type Source, serverOf } from './library.js';

const exchanges = createSlot<Exchange>();

/** Its `start` must not throw, since a query that fails in a cluster gets its span from within mysql. */
type Tracing = Pick<SqlTracing, 'start' | 'withComment'>;

/** One query on its way, which may lead through a cluster and a pool to a connection. */
export class Exchange {
  readonly caller = context.active();
  readonly #sql: Tracing;
  readonly #query: Query;
  #hasStarted = false;
  #call: DatabaseCall | undefined;

  static of(query: unknown): Exchange | undefined {
    return exchanges.get(query);
  }

  constructor(sql: Tracing, query: Query) {
    this.#sql = sql;
    this.#query = query;
    exchanges.set(query, this);
  }

  /** The span starts with the first source that knows its server. */
  reach({ config }: Source): void {
    if (!config) return;
    this.#start(serverOf(config));
    const query = this.#query;
    // To the app's own formatter, the text need not be SQL.
    if (this.#call && !config.connectionConfig && !config.queryFormat && typeof query.sql === 'string')
      query.sql = this.#sql.withComment(query.sql, this.#call);
  }

  end(failed: boolean, error?: unknown): void {
    this.#start({});
    this.#call?.settle(failed, error);
  }

  trackStream(stream: Readable): void {
    this.#call?.trackStream(stream);
  }

  #start(server: DatabaseServer): void {
    if (this.#hasStarted) return;
    this.#hasStarted = true;
    const query = this.#query;
    const text = typeof query.sql === 'string' ? query.sql : undefined;
    this.#call = this.#sql.start({ text, parameters: parametersOf(query), server, parent: this.caller });
  }
}

/** For the class of queries. A listener would not do, since mysql counts the `error` listeners of a query. */
export function traceQueries(wrap: Wrap, prototype: object): void {
  // A query calls its callback from `end`. The callback and the listeners run in the context of the query's caller.
  const end = around({
    before(query, [error]) {
      const exchange = exchanges.get(query);
      exchange?.end(Boolean(error), error);
      return exchange?.caller;
    },
  });
  const emit = around({ before: (query) => exchanges.get(query)?.caller });
  const stream = around({
    after: (query, _args, rows, threw) => threw || exchanges.get(query)?.trackStream(rows as Readable),
  });
  for (const [name, wrapper] of Object.entries({ end, emit, stream }))
    wrap(prototype, name, wrapper, { whileDisabled: true });
}
