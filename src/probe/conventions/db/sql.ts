import { type Attributes, type Context, context } from '@opentelemetry/api';
import type { Options } from '../../../base/options.js';
import { truncate } from '../../../base/truncate.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';
import { follow } from '../../wrapping/follow.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import { createDatabaseInstruments, DatabaseCall, type DatabaseServer, omitCredentials } from './call.js';
import { traceComment } from './comment.js';
import { DIALECTS, type SqlSystem } from './dialects.js';
import { captureParameters } from './parameters.js';
import { SERVER_ERRORS, safeSqlMessage } from './sql-errors.js';
import type { sqlOptions } from './sql-options.js';
import type { Statement } from './statement.js';
import { StatementCache } from './statement-cache.js';

/** Describes a SQL call to {@link SqlTracing}. */
export interface SqlQuery {
  /**
   * The statement as the app wrote it, an array of statements for a batch, or `undefined` if it is unknown.
   */
  readonly text: string | readonly string[] | undefined;
  /** The bound values, as an array or an object. They are recorded only if `capture-parameters` is set. */
  readonly parameters?: unknown;
  /** The server and database that the statement is sent to. */
  readonly server: DatabaseServer;
  /** The parent context. The default is the active context. */
  readonly parent?: Context | undefined;
}

/** The hooks and options of {@link SqlTracing.traced}. */
export interface SqlHooks<This, Args extends unknown[]> {
  /** Describes a call. Return `undefined` to leave the call untraced. */
  describe(self: This, args: Args): SqlQuery | undefined;
  /**
   * If `true` and the last argument is a function, the span ends when that Node-style callback is invoked.
   */
  readonly callback?: boolean;
}

type ExportedStatement = Pick<Statement, 'text' | 'summary'>;

/**
 * A batch is summarised as `BATCH <summary>` only if its statements share one summary that is shorter than
 * this. With the prefix, the result then fits the 255 characters that `db.query.summary` allows.
 */
const BATCH_SUMMARY_LIMIT = 250;
const DEFINES_SCHEMA = /(^| )(create|alter)( |$)/i;

/**
 * Implements the semantic conventions for SQL databases: spans, the duration metric, sanitised query text and
 * sqlcommenter comments. Create it in a probe's `load` function. The probe's `options` must include
 * `sqlOptions` or `sqlServerOptions`.
 *
 * @example
 * const sql = new SqlTracing(context, 'postgresql');
 * wrap(Client.prototype, 'query', sql.traced({
 *   describe: (client, args) => ({ text: args[0], server: { host: client.host, port: client.port } }),
 * }));
 */
export class SqlTracing {
  readonly #system: SqlSystem;
  readonly #instruments: Instruments;
  readonly #options: Options<typeof sqlOptions> & { readonly 'sql-comment'?: boolean };
  readonly #statements: StatementCache;

  /**
   * `probe` is the argument of the probe's `load` function. `system` names the database and its SQL dialect.
   */
  constructor(probe: ProbeContext<typeof sqlOptions>, system: SqlSystem) {
    this.#system = system;
    this.#instruments = createDatabaseInstruments(probe);
    this.#options = probe.options;
    this.#statements = new StatementCache(DIALECTS[system]);
  }

  /** Starts a client span, to be ended with `settle`. Returns `undefined` if tracing is suppressed. */
  start(query: SqlQuery): DatabaseCall | undefined {
    const { text = '', parameters, parent = context.active() } = query;
    if (isSuppressed(parent)) return undefined;
    const server = omitCredentials(query.server);
    const options = this.#options;
    const capturesLiterals = options['capture-literals'];
    const statement = typeof text === 'string' ? this.#read(text) : this.#readBatch(text);
    const attributes: Attributes = { 'db.query.text': statement.text || undefined };
    if (typeof text !== 'string' && text.length !== 1) attributes['db.operation.batch.size'] = text.length;
    else if (options['capture-parameters']) captureParameters(attributes, parameters);
    const safeMessage = (error: Error) => {
      const exported = [attributes['db.query.text'], statement.summary, server.namespace].join(' ');
      return safeSqlMessage(this.#system, error, exported);
    };

    return new DatabaseCall(this.#instruments, {
      system: this.#system,
      name: statement.summary || server.namespace || this.#system,
      server,
      parent,
      metricAttributes: { 'db.query.summary': statement.summary || undefined },
      attributes,
      statusCode: SERVER_ERRORS[this.#system].statusCode,
      safeMessage: capturesLiterals ? undefined : safeMessage,
    });
  }

  /**
   * Creates a wrapper that traces each call until it returns, its promise settles or it invokes its callback.
   */
  // biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
  traced<This = any, Args extends unknown[] = any[]>(hooks: SqlHooks<This, Args>): Wrapper {
    return follow<This, Args>({
      callback: hooks.callback,
      start: (self, args) => {
        const query = hooks.describe(self, args);
        return query && this.start(query);
      },
    });
  }

  /** Sets the statement of a call that started without one, such as a prepared statement executed by name. */
  setText(call: DatabaseCall, sql: string): void {
    const { summary, text } = this.#read(sql);
    call.setStatement(summary, text);
  }

  /**
   * Returns the statement to send to the server. If `sql-comment` is set, the result has the call's trace
   * context in a comment. Malformed statements, `CREATE` and `ALTER` statements, and those that already end
   * in a `traceparent` comment are returned unchanged.
   */
  withComment(sql: string, call: DatabaseCall): string {
    if (!this.#options['sql-comment']) return sql;
    const { commentAt, summary } = this.#statements.read(sql, this.#options['max-query-length']);
    if (commentAt === undefined || sql.includes("traceparent='", commentAt)) return sql;
    // A server may store the text of a `CREATE` or `ALTER` statement as it was sent, which would make the
    // comment part of the schema.
    if (DEFINES_SCHEMA.test(summary)) return sql;
    return sql.slice(0, commentAt) + traceComment(call.span.spanContext()) + sql.slice(commentAt);
  }

  #read(sql: string): ExportedStatement {
    const maxLength = this.#options['max-query-length'];
    const statement = this.#statements.read(sql, maxLength);
    return this.#options['capture-literals'] ? { ...statement, text: truncate(sql, maxLength) } : statement;
  }

  /**
   * Sanitises each statement separately. If they were joined first, an unclosed quote in one statement would
   * make the string literals of the next look like SQL, and their content would be exported.
   */
  #readBatch(batch: readonly string[]): ExportedStatement {
    const statements = [...new Set(batch)].map((sql) => this.#read(sql));
    if (batch.length === 1) return statements[0] as ExportedStatement;
    const [summary, ...otherSummaries] = new Set(statements.map((statement) => statement.summary));
    const hasCommonSummary = summary && otherSummaries.length === 0 && summary.length < BATCH_SUMMARY_LIMIT;
    const texts = new Set(statements.map((statement) => statement.text));
    return {
      text: truncate([...texts].join('; '), this.#options['max-query-length']),
      summary: hasCommonSummary ? `BATCH ${summary}` : 'BATCH',
    };
  }
}
