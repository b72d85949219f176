import type { Readable } from 'node:stream';
import { type Context, context } from '@opentelemetry/api';
import {
  around,
  createSlot,
  type DatabaseCall,
  type DatabaseServer,
  type SqlTracing,
  type Wrap,
} from 'probewright/probe';
import { describeServer, getParameters, type Query, type Source } from './library.js';

const tracedQueries = createSlot<TracedQuery>();

/**
 * The methods of `SqlTracing` that `TracedQuery` uses. The `start` that is passed in must do nothing while
 * the probe is disabled, because `TracedQuery.end` may still call it then.
 */
type Tracing = Pick<SqlTracing, 'start' | 'withComment'>;

/**
 * The tracing state of one query, which may pass through a cluster and a pool before it reaches a connection.
 */
export class TracedQuery {
  readonly caller = context.active();
  readonly #sql: Tracing;
  readonly #query: Query;
  #hasStarted = false;
  #call: DatabaseCall | undefined;

  static of(query: unknown): TracedQuery | undefined {
    return tracedQueries.get(query);
  }

  constructor(sql: Tracing, query: Query) {
    this.#sql = sql;
    this.#query = query;
    tracedQueries.set(query, this);
  }

  /** The context of the query's span, or `undefined` if the span has not started. */
  get context(): Context | undefined {
    return this.#call?.context;
  }

  /**
   * Called for each cluster, pool or connection that the query passes through. The span starts at the first
   * pool or connection, since a cluster has no single server. At the connection, the trace context is added
   * to the query as an SQL comment if the `sql-comment` option is on.
   */
  visit({ config }: Source): void {
    if (!config) return;
    this.#start(describeServer(config));
    const query = this.#query;
    const isPool = Boolean(config.connectionConfig);
    // With a custom `queryFormat`, the text may not be SQL yet, so a comment cannot be added safely.
    if (this.#call && !isPool && !config.queryFormat && typeof query.sql === 'string') {
      query.sql = this.#sql.withComment(query.sql, this.#call);
    }
  }

  end(failed: boolean, error?: unknown): void {
    // A query that fails before it reaches a pool or connection has no span yet.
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
    this.#call = this.#sql.start({ text, parameters: getParameters(query), server, parent: this.caller });
  }
}

/**
 * Wraps the prototype of mysql's `Query`, to end spans and restore the caller's context. Listening to the
 * query's events would change the app's behaviour, because mysql takes an `error` listener to mean that the
 * app handles the error.
 */
export function traceQueries(wrap: Wrap, prototype: object): void {
  // mysql invokes the app's callback from `end`, and the app's listeners from `emit`. Both methods are run in
  // the context in which the app made the query.
  const end = around({
    before(query, [error]) {
      const traced = tracedQueries.get(query);
      traced?.end(Boolean(error), error);
      return traced?.caller;
    },
  });
  const emit = around({ before: (query) => tracedQueries.get(query)?.caller });
  const stream = around({
    after(query, _args, rows, threw) {
      if (!threw) tracedQueries.get(query)?.trackStream(rows as Readable);
    },
  });
  for (const [name, wrapper] of Object.entries({ end, emit, stream })) {
    wrap(prototype, name, wrapper, { whileDisabled: true });
  }
}
