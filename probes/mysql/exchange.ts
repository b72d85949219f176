import { context } from '@opentelemetry/api';
import { createSlot, type DatabaseCall, type DatabaseServer, type SqlTracing } from 'probewright/probe';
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
    // mysql counts `error` listeners, and a wrap of the prototype would rest if the probe were disabled meanwhile.
    Object.defineProperties(query, OVERRIDES);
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

  #start(server: DatabaseServer): void {
    if (this.#hasStarted) return;
    this.#hasStarted = true;
    const query = this.#query;
    const text = typeof query.sql === 'string' ? query.sql : undefined;
    this.#call = this.#sql.start({ text, parameters: parametersOf(query), server, parent: this.caller });
  }
}

/** A query calls its callback from `end`. That and its listeners run in the context of its caller. */
function override(name: 'end' | 'emit'): PropertyDescriptor {
  function value(this: Query, ...args: unknown[]): unknown {
    const exchange = exchanges.get(this) as Exchange;
    if (name === 'end') exchange.end(Boolean(args[0]), args[0]);
    return context.with(exchange.caller, Object.getPrototypeOf(this)[name], this, ...args);
  }
  return { value, writable: true, configurable: true };
}

const OVERRIDES = { end: override('end'), emit: override('emit') };
