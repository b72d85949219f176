import type { Readable } from 'node:stream';
import { context } from '@opentelemetry/api';
import {
  around,
  callbackIn,
  callbackInCaller,
  createSlot,
  type DatabaseCall,
  follow,
  type ProbeContext,
  type SqlTracing,
  type Wrapper,
} from 'probewright/probe';
import { type Callback, type Command, type Connection, type QueryArguments, readQuery } from './library.js';
import { Session } from './session.js';
import { commandEvents, TracedQuery } from './traced-query.js';

interface PreparedStatement {
  readonly query: string;
  readonly _connection: Connection;
}

/** The helpers and options that the probe passes to `traceConnections` and `traceCommands`. */
export interface Hooks extends Pick<ProbeContext, 'wrap' | 'guard'> {
  readonly sql: SqlTracing;
  readonly options: { readonly 'sql-comment': boolean };
}

/**
 * Passes a traced query from the `query` wrapper to the `format` wrapper, which adds the trace context to the
 * query as an SQL comment. The key is the context in which `Connection.query` runs. mysql2's `query` calls
 * `format`, so that context is still active in the `format` wrapper.
 */
const callsToComment = createSlot<DatabaseCall>();

export function traceConnections(prototype: object, hooks: Hooks): void {
  const { sql, wrap, options } = hooks;
  for (const method of ['query', 'execute']) {
    const start = (connection: Connection, args: QueryArguments) => {
      const query = readQuery(method, args, Session.of(connection).server);
      const traced = new TracedQuery(sql, connection, query, args);
      if (method === 'query' && options['sql-comment'] && traced.call) {
        callsToComment.set(traced.context, traced.call);
      }
      return traced;
    };
    wrap(prototype, method, follow({ start }));
  }
  wrap(prototype, 'format', createFormatWrapper(sql));
  wrap(prototype, 'prepare', createPrepareWrapper(hooks));

  // This wrapper also creates the connection's `Session`, which must copy the database name from
  // `connection.config` before anything changes it. The wrapper runs early enough, because mysql2 calls
  // `addCommand` in the connection's constructor.
  wrap(prototype, 'addCommand', around({ before: trackChangeUser }));
  // When a connection fails, mysql2 notifies only the commands that have a callback. The spans of the other
  // commands would stay open, so end all of the connection's open spans here.
  const failAll = (connection: Connection, [error]: unknown[]) => Session.of(connection).failAll(error);
  wrap(prototype, '_notifyError', around({ before: failAll }), { whileDisabled: true });

  // These methods invoke their callback from a socket event, in the context that opened the connection.
  // Restore the caller's context.
  for (const name of ['connect', 'end', 'ping', 'reset']) {
    if (name in prototype) wrap(prototype, name, callbackInCaller);
  }
}

/**
 * Updates the session's database when a `changeUser` command succeeds. That command is recognised by its
 * `currentConfig` property, which no other command has.
 */
function trackChangeUser(connection: Connection, [command]: [Command & { database?: string }]): void {
  const session = Session.of(connection);
  if (!('currentConfig' in command) || !command.onResult) return;
  command.onResult = callbackIn(context.active(), command.onResult, (failed) => {
    if (!failed) session.use(command.database);
  });
}

/**
 * Creates the wrapper for `Connection.format`, which adds the trace context to a query as an SQL comment. The
 * comment is added here because `format` always receives the text as a string. `query` may receive it inside
 * one of the app's objects, which the probe would have to copy or modify.
 */
function createFormatWrapper(sql: SqlTracing): Wrapper {
  return (format) =>
    function (this: Connection, ...args) {
      const call = callsToComment.get(context.active());
      if (!call || typeof args[0] !== 'string') return format.apply(this, args);
      // Normally, add the comment to the template, before `format` interpolates the values. The template is
      // shorter to scan than the final text, and is the same on every call. If the app has a custom
      // `queryFormat`, the template may not be SQL, so add the comment to the final text instead.
      const isCustom = typeof this.config.queryFormat === 'function';
      const template = isCustom ? args[0] : sql.withComment(args[0], call);
      const text = context.with(call.caller, format, this, template, ...args.slice(1));
      return isCustom && typeof text === 'string' ? sql.withComment(text, call) : text;
    };
}

/**
 * Creates the wrapper for `Connection.prepare`. A failed `prepare` gets a span, because no execution will
 * follow to report the error. A successful `prepare` gets no span, but its executions do. mysql2 does not
 * export the class of prepared statements, so the probe reaches its `execute` method through the statement
 * that `prepare` passes to its callback.
 */
function createPrepareWrapper({ sql, wrap, guard }: Hooks): Wrapper {
  const execute = follow<PreparedStatement>({
    start({ query, _connection: connection }, args) {
      const { server } = Session.of(connection);
      return new TracedQuery(sql, connection, readQuery('execute', [query, args[0]], server), args);
    },
  });
  const prepared = guard((connection: Connection, text: unknown, failed: boolean, outcome: unknown) => {
    if (failed) sql.start(readQuery('prepare', [text], Session.of(connection).server))?.settle(true, outcome);
    else wrap(Object.getPrototypeOf(outcome), 'execute', execute);
  });
  return around<Connection>({
    before(connection, args) {
      const callbackIndex = args.findIndex((arg) => typeof arg === 'function');
      if (callbackIndex === -1) return;
      const caller = context.active();
      args[callbackIndex] = callbackIn(caller, args[callbackIndex] as Callback, (failed, outcome) =>
        context.with(caller, prepared, undefined, connection, args[0], failed, outcome),
      );
    },
  });
}

/** Wraps the prototype of mysql2's `Query` or `Execute` command. */
export function traceCommands(prototype: object, { wrap }: Hooks): void {
  // The server's response reports the new database after `USE`, so the probe need not parse statements.
  const trackDatabase = around<{ _connection: Connection }, [{ stateChanges?: { schema: string | null } }]>({
    before({ _connection: connection }, [header]) {
      const schema = header.stateChanges?.schema;
      if (typeof schema === 'string') Session.of(connection).use(schema);
    },
  });
  wrap(prototype, 'doneInsert', trackDatabase);

  wrap(prototype, 'emit', commandEvents, { whileDisabled: true });

  // End the span when the result stream closes. If the app destroys the stream, mysql2 reads the remaining
  // rows late or never, so the span cannot wait for the command to finish.
  const endWithStream = around({
    after(command, _args, stream, threw) {
      const traced = TracedQuery.of(command);
      if (threw || !traced?.call) return;
      traced.call.trackStream(stream as Readable);
      traced.call.listen(stream as Readable, 'close', () => traced.end(false));
    },
  });
  wrap(prototype, 'stream', endWithStream);
}
