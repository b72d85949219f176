import { type Attributes, type Context, context } from '@opentelemetry/api';
import type { Options } from '../../../base/options.js';
import { cut } from '../../../base/truncate.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';
import { follow } from '../../wrapping/follow.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import { DatabaseCall, type DatabaseServer, databaseInstruments } from './call.js';
import { traceComment } from './comment.js';
import { DIALECTS, type SqlSystem } from './dialects.js';
import { captureParameters } from './parameters.js';
import { SERVER_ERRORS, safeSqlMessage } from './sql-errors.js';
import type { sqlOptions } from './sql-options.js';
import type { Statement } from './statement.js';
import { StatementCache } from './statement-cache.js';

export interface SqlQuery {
  /** The statement as the app wrote it, if it is known. A list stands for a batch. */
  readonly text: string | readonly string[] | undefined;
  /** The values bound to it: a list, or an object of named ones. */
  readonly parameters?: unknown;
  readonly server: DatabaseServer;
  /** The caller's context, if it is not the active one. */
  readonly parent?: Context | undefined;
}

export interface SqlHooks<This, Args extends unknown[]> {
  /** Describes a call, or returns nothing to leave it untraced. */
  describe(self: This, args: Args): SqlQuery | undefined;
  /** Whether a function in last place is a Node-style callback, whose call ends the span. */
  readonly callback?: boolean;
}

type Exported = Pick<Statement, 'text' | 'summary'>;

/** The conventions for SQL databases: spans, the metric, sanitising and the trace comment. */
export class SqlTracing {
  readonly #system: SqlSystem;
  readonly #instruments: Instruments;
  readonly #options: Options<typeof sqlOptions> & { readonly 'sql-comment'?: boolean };
  readonly #statements: StatementCache;

  constructor(probe: ProbeContext<typeof sqlOptions>, system: SqlSystem) {
    this.#system = system;
    this.#instruments = databaseInstruments(probe);
    this.#options = probe.options;
    this.#statements = new StatementCache(DIALECTS[system]);
  }

  /** Starts a span, unless tracing is suppressed. */
  start(query: SqlQuery): DatabaseCall | undefined {
    const { text = '', parameters, server, parent = context.active() } = query;
    if (isSuppressed(parent)) return undefined;
    const options = this.#options;
    const isVerbatim = options['capture-literals'];
    const statement = typeof text === 'string' ? this.#read(text) : this.#readBatch(text);
    const attributes: Attributes = { 'db.query.text': statement.text || undefined };
    if (typeof text !== 'string' && text.length !== 1) attributes['db.operation.batch.size'] = text.length;
    else if (options['capture-parameters']) captureParameters(attributes, parameters);

    return new DatabaseCall(this.#instruments, {
      system: this.#system,
      name: statement.summary || server.namespace || this.#system,
      server,
      parent,
      metricAttributes: { 'db.query.summary': statement.summary || undefined },
      attributes,
      statusCode: SERVER_ERRORS[this.#system].statusCode,
      safeMessage: isVerbatim
        ? undefined
        : (error) =>
            safeSqlMessage(
              this.#system,
              error,
              [attributes['db.query.text'], statement.summary, server.namespace].join(' '),
            ),
    });
  }

  /** A wrapper that gives each call a span, which lasts until it returns, settles or calls back. */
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

  /** Gives a call its text, if that was not known at the start, as for a statement that is called by name. */
  setText(call: DatabaseCall, sql: string): void {
    const { summary, text } = this.#read(sql);
    call.rename(summary, text);
  }

  /** The text to send for a call: with its trace context, if the user wants that and there is a safe place. */
  withComment(sql: string, call: DatabaseCall): string {
    if (!this.#options['sql-comment']) return sql;
    const { commentAt, summary } = this.#statements.read(sql, this.#options['max-query-length']);
    if (commentAt === undefined || sql.includes("traceparent='", commentAt)) return sql;
    // A server may keep a definition as it was sent, and the comment would become part of the schema.
    if (/(^| )(create|alter)( |$)/i.test(summary)) return sql;
    return sql.slice(0, commentAt) + traceComment(call.span.spanContext()) + sql.slice(commentAt);
  }

  #read(sql: string): Exported {
    const maxLength = this.#options['max-query-length'];
    const statement = this.#statements.read(sql, maxLength);
    return this.#options['capture-literals'] ? { ...statement, text: cut(sql, maxLength) } : statement;
  }

  // Each on its own, so that a string left open in one cannot turn the next inside out.
  #readBatch(batch: readonly string[]): Exported {
    const statements = [...new Set(batch)].map((sql) => this.#read(sql));
    if (batch.length === 1) return statements[0] as Exported;
    const [summary, ...others] = new Set(statements.map((each) => each.summary));
    const texts = new Set(statements.map((each) => each.text));
    return {
      text: cut([...texts].join('; '), this.#options['max-query-length']),
      summary: summary && others.length === 0 && summary.length < 250 ? `BATCH ${summary}` : 'BATCH',
    };
  }
}
