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

/** What the functions that install this probe's wrappers need from `attach`. */
export interface Hooks extends Pick<ProbeContext, 'wrap' | 'guard'> {
  readonly sql: SqlTracing;
  readonly options: { readonly 'sql-comment': boolean };
}

/** Passes a call from `query` to the `format` wrapper, keyed by the context in which `query` runs. */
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

  // The connection's constructor calls `addCommand` for the handshake, so this hook also creates the
  // `Session` before anything can change the configured database.
  wrap(prototype, 'addCommand', around({ before: trackChangeUser }));
  // mysql2 does not notify a command without a callback when its connection fails.
  const failAll = (connection: Connection, [error]: unknown[]) => Session.of(connection).failAll(error);
  wrap(prototype, '_notifyError', around({ before: failAll }), { whileDisabled: true });

  // These methods call back from the socket, which has the context of the code that opened the connection.
  for (const name of ['connect', 'end', 'ping', 'reset']) {
    if (name in prototype) wrap(prototype, name, callbackInCaller);
  }
}

/** Updates the session's database after `changeUser`, whose command is the only one with `currentConfig`. */
function trackChangeUser(connection: Connection, [command]: [Command & { database?: string }]): void {
  const session = Session.of(connection);
  if (!('currentConfig' in command) || !command.onResult) return;
  command.onResult = callbackIn(context.active(), command.onResult, (failed) => {
    if (!failed) session.use(command.database);
  });
}

/**
 * Creates the wrapper for `Connection.format`, which adds the trace context as an SQL comment. `format`
 * receives the plain text however the query was passed, so none of the app's objects have to be copied or
 * modified.
 */
function createFormatWrapper(sql: SqlTracing): Wrapper {
  return (format) =>
    function (this: Connection, ...args) {
      const call = callsToComment.get(context.active());
      if (!call || typeof args[0] !== 'string') return format.apply(this, args);
      // Prefer to comment the template, which is shorter to scan than the formatted text and recurs. The
      // input of a custom `queryFormat` may not be SQL, so in that case comment the output.
      const isCustom = typeof this.config.queryFormat === 'function';
      const template = isCustom ? args[0] : sql.withComment(args[0], call);
      const text = context.with(call.caller, format, this, template, ...args.slice(1));
      return isCustom && typeof text === 'string' ? sql.withComment(text, call) : text;
    };
}

/**
 * Creates the wrapper for `Connection.prepare`. Preparing gets a span only if it fails, since no execution
 * will follow. On success it wraps `execute` on the statement's class, which is not exported.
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

  // End the span when the stream closes. After a `destroy()`, mysql2 reads the remaining rows late or never.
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
