import { Readable, Writable } from 'node:stream';
import {
  around,
  createSlot,
  type DatabaseCall,
  errorOrigin,
  type Followed,
  type SqlTracing,
  type Wrap,
  type Wrapper,
} from 'probewright/probe';
import {
  copyConfig,
  describeQuery,
  type Endpoint,
  isCursor,
  type QueryArguments,
  type QueryConfig,
} from './library.js';

/**
 * Starts the span of a query passed as text or as a plain object. May replace `args[0]` to add an SQL
 * comment.
 */
export function startQuery(
  sql: SqlTracing,
  endpoint: Endpoint,
  args: QueryArguments,
): DatabaseCall | undefined {
  const query = describeQuery(endpoint, args);
  const call = sql.start(query);
  if (!call) return undefined;
  // A named (prepared) statement gets no comment, because its text must be the same on every execution.
  if (query.text === undefined || (args[0] as QueryConfig).name) return call;
  const text = sql.withComment(query.text, call);
  if (text !== query.text) args[0] = copyConfig(args[0], { text });
  return call;
}

/**
 * Whether the query is an object without SQL text. Such a query executes a prepared statement by name, and
 * its text must be looked up on the connection that prepared the statement.
 */
export const lacksText = ([config]: QueryArguments): boolean =>
  typeof config === 'object' && config.text == null;

export function lookUpText(
  sql: SqlTracing,
  call: DatabaseCall,
  client: Endpoint,
  args: QueryArguments,
): void {
  const { text } = describeQuery(client, args);
  if (text !== undefined) sql.setText(call, text);
}

/**
 * Returns `call` with an added step that sets the span's query text just before the span ends. This is for a
 * prepared statement that is executed by name. Its text may be unknown when the span starts, because the
 * query that prepares it may still be waiting in the client's queue.
 */
export function withLateText(
  sql: SqlTracing,
  call: DatabaseCall,
  client: Endpoint,
  [config]: QueryArguments,
): Followed {
  const name = (config as QueryConfig).name;
  return {
    context: call.context,
    settle(failed, outcome) {
      try {
        lookUpText(sql, call, client, [{ name }]);
      } finally {
        call.settle(failed, outcome);
      }
    },
  };
}

/**
 * Makes the query's callback the last argument, because the probe's wrapper of `query` looks for a callback
 * only there. Drops trailing empty arguments, and appends a callback that was passed as `config.callback`.
 */
export function moveCallbackLast(args: QueryArguments): void {
  while (args.length > 1 && !args.at(-1)) args.pop();
  const { callback } = args[0] as QueryConfig;
  if (typeof callback !== 'function' || typeof args.at(-1) === 'function') return;
  // Copy the config, because older versions of pg assign the callback argument to `config.callback`, which
  // would modify the app's object.
  args[0] = copyConfig(args[0], {});
  args[2] = callback;
}

const calls = createSlot<DatabaseCall>();

// pg calls a query object's `handle*` methods from socket events, where the context of the code that made the
// query is not active. These wrappers restore that context (`caller`), and end the span when the query ends.
const inCallerContext = around({ before: (query) => calls.get(query)?.caller });
const createEndWrapper = (failed: boolean) =>
  around({
    before(query, [error]) {
      const call = calls.get(query);
      // pg defers an error from parsing a row until the query finishes.
      const parseError = query._canceledDueToError;
      // Redaction depends on which package created an error, and `errorOrigin` reads that from the stack
      // trace and caches it. Call it now, before pg replaces the stack trace. Otherwise an error that the
      // app threw, for example in a type parser, would look like an error of pg.
      if (failed) errorOrigin(parseError || error);
      call?.settle(failed || Boolean(parseError), parseError || error);
      return call?.caller;
    },
  });
export const handleErrorWrapper = createEndWrapper(true);
const HANDLERS = Object.entries({
  handleDataRow: inCallerContext,
  handleCopyData: inCallerContext,
  handleCopyInResponse: inCallerContext,
  // pg calls this method when the server has sent a batch of rows and waits for a request for more. The app
  // may never read its cursor again. In that case, `markIdle` ends the span after a timeout.
  handlePortalSuspended: around({
    before(query) {
      const call = calls.get(query);
      if (isCursor(query)) call?.markIdle();
      return call?.caller;
    },
  }),
  handleReadyForQuery: createEndWrapper(false),
  handleError: handleErrorWrapper,
});
const readWrapper = around({ before: (cursor) => calls.get(cursor)?.markActive() });

/**
 * Keeps the span of `call` open until `query` has finished, failed or been abandoned. `query` is what pg
 * calls a submittable: an object with a `submit` method, such as a cursor or a stream.
 */
export function followSubmittable(wrap: Wrap, query: QueryConfig, call: DatabaseCall): void {
  calls.set(query, call);
  const wrapMethod = (name: string, wrapper: Wrapper) =>
    wrap(Object.hasOwn(query, name) ? query : Object.getPrototypeOf(query), name, wrapper, {
      whileDisabled: true,
    });
  for (const [name, wrapper] of HANDLERS) {
    if (typeof Reflect.get(query, name) === 'function') wrapMethod(name, wrapper);
  }
  if (query instanceof Readable || query instanceof Writable) {
    call.trackStream(query);
  } else if (isCursor(query)) {
    wrapMethod('read', readWrapper);
    if (query._queue.length === 0) call.markIdle();
  }
}
