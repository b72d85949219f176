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
import { commandEvents, Exchange } from './exchange.js';
import { type Callback, type Command, type Connection, type QueryArguments, readQuery } from './library.js';
import { Session } from './session.js';

interface PreparedStatement {
  readonly query: string;
  readonly _connection: Connection;
}

export interface Hooks extends Pick<ProbeContext, 'wrap' | 'guard'> {
  readonly sql: SqlTracing;
  readonly options: { readonly 'sql-comment': boolean };
}

/** By the context in which `query` runs. */
const callsToComment = createSlot<DatabaseCall>();

export function traceConnections(prototype: object, hooks: Hooks): void {
  const { sql, wrap, options } = hooks;
  for (const method of ['query', 'execute']) {
    const start = (connection: Connection, args: QueryArguments) => {
      const exchange = new Exchange(
        sql,
        connection,
        readQuery(method, args, Session.of(connection).server),
        args,
      );
      if (method === 'query' && options['sql-comment'] && exchange.call)
        callsToComment.set(exchange.context, exchange.call);
      return exchange;
    };
    wrap(prototype, method, follow({ start }));
  }
  wrap(prototype, 'format', commenting(sql));
  wrap(prototype, 'prepare', preparing(hooks));

  // The constructor adds the handshake, so this notes the database before anything can change it.
  wrap(prototype, 'addCommand', around({ before: watchUser }));
  // A command without a callback is not told that its connection has failed.
  const failAll = (connection: Connection, [error]: unknown[]) => Session.of(connection).failAll(error);
  wrap(prototype, '_notifyError', around({ before: failAll }), { whileDisabled: true });

  // A connection calls back from its socket, which belongs to whoever opened it.
  for (const name of ['connect', 'end', 'ping', 'reset'])
    if (name in prototype) wrap(prototype, name, callbackInCaller);
}

/** Only the command of `changeUser` has a `currentConfig`. */
function watchUser(connection: Connection, [command]: [Command & { database?: string }]): void {
  const session = Session.of(connection);
  if (!('currentConfig' in command) || !command.onResult) return;
  command.onResult = callbackIn(context.active(), command.onResult, (failed) => {
    if (!failed) session.use(command.database);
  });
}

/** `format` gets the bare text whatever form the query had, so none of the app's objects need be copied. */
function commenting(sql: SqlTracing): Wrapper {
  return (format) =>
    function (this: Connection, ...args) {
      const call = callsToComment.get(context.active());
      if (!call || typeof args[0] !== 'string') return format.apply(this, args);
      // A template has no data to scan and is seen again, but to the app's own formatter it need not be SQL.
      const isCustom = typeof this.config.queryFormat === 'function';
      const template = isCustom ? args[0] : sql.withComment(args[0], call);
      const text = context.with(call.caller, format, this, template, ...args.slice(1));
      return isCustom && typeof text === 'string' ? sql.withComment(text, call) : text;
    };
}

/** Preparing gets a span only if it fails, as no run will follow. The statement's class is not exported. */
function preparing({ sql, wrap, guard }: Hooks): Wrapper {
  const execute = follow<PreparedStatement>({
    start({ query, _connection: connection }, args) {
      const { server } = Session.of(connection);
      return new Exchange(sql, connection, readQuery('execute', [query, args[0]], server), args);
    },
  });
  const prepared = guard((connection: Connection, text: unknown, failed: boolean, outcome: unknown) => {
    if (failed) sql.start(readQuery('prepare', [text], Session.of(connection).server))?.settle(true, outcome);
    else wrap(Object.getPrototypeOf(outcome), 'execute', execute);
  });
  return around<Connection>({
    before(connection, args) {
      const at = args.findIndex((arg) => typeof arg === 'function');
      if (at === -1) return;
      const caller = context.active();
      args[at] = callbackIn(caller, args[at] as Callback, (failed, outcome) =>
        context.with(caller, prepared, undefined, connection, args[0], failed, outcome),
      );
    },
  });
}

/** For the classes of the commands `Query` and `Execute`. */
export function traceCommands(prototype: object, { wrap }: Hooks): void {
  // The server reports the effect of `USE`, so that no statement needs parsing.
  const noteDatabase = around<{ _connection: Connection }, [{ stateChanges?: { schema: string | null } }]>({
    before({ _connection: connection }, [header]) {
      const schema = header.stateChanges?.schema;
      if (typeof schema === 'string') Session.of(connection).use(schema);
    },
  });
  wrap(prototype, 'doneInsert', noteDatabase);

  wrap(prototype, 'emit', commandEvents, { whileDisabled: true });

  // The rows that remain after a stream is destroyed are read late, or never.
  const endWithStream = around({
    after(command, _args, stream, threw) {
      const exchange = Exchange.of(command);
      if (threw || !exchange?.call) return;
      exchange.call.trackStream(stream as Readable);
      exchange.call.listen(stream as Readable, 'close', () => exchange.end(false));
    },
  });
  wrap(prototype, 'stream', endWithStream);
}
