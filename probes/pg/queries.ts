import { Readable, Writable } from 'node:stream';
import {
  around,
  authorOf,
  createSlot,
  type DatabaseCall,
  type Followed,
  type SqlTracing,
  type Wrap,
  type Wrapper,
} from 'probewright/probe';
import {
  changed,
  describe,
  type Endpoint,
  isCursor,
  type QueryArguments,
  type QueryConfig,
} from './library.js';

/** Starts the span of a query given as text or as a plain object. It may replace items of `args`. */
export function startQuery(
  sql: SqlTracing,
  endpoint: Endpoint,
  args: QueryArguments,
): DatabaseCall | undefined {
  const query = describe(endpoint, args);
  const call = sql.start(query);
  if (!call) return undefined;
  // A prepared statement's text must be the same each time.
  const text =
    query.text === undefined || (args[0] as QueryConfig).name
      ? query.text
      : sql.withComment(query.text, call);
  if (text !== query.text) args[0] = changed(args[0], { text });
  return call;
}

/** Whether this calls a prepared statement by its name alone, whose text only a connection knows. */
export const lacksText = ([config]: QueryArguments): boolean =>
  typeof config === 'object' && config.text == null;

export function lookUpText(
  sql: SqlTracing,
  call: DatabaseCall,
  client: Endpoint,
  args: QueryArguments,
): void {
  const { text } = describe(client, args);
  if (text !== undefined) sql.setText(call, text);
}

/** The query that prepares the statement may still be ahead in the client's queue. */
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

/** Puts the callback in last place, from wherever pg would take it. */
export function moveCallbackLast(args: QueryArguments): void {
  while (args.length > 1 && !args.at(-1)) args.pop();
  const { callback } = args[0] as QueryConfig;
  if (typeof callback !== 'function' || typeof args.at(-1) === 'function') return;
  // Older versions write the callback into the object that they are given.
  args[0] = changed(args[0], {});
  args[2] = callback;
}

const calls = createSlot<DatabaseCall>();

// The client drives a query object through these methods, from the connection's context.
const inCaller = around({ before: (query) => calls.get(query)?.caller });
const ending = (failed: boolean) =>
  around({
    before(query, [error]) {
      const call = calls.get(query);
      // A row that could not be parsed becomes the query's error only now.
      const unparsed = query._canceledDueToError;
      // An error of the app's parser or `toPostgres` is about to get a stack of pg's.
      if (failed) authorOf(unparsed || error);
      call?.settle(failed || Boolean(unparsed), unparsed || error);
      return call?.caller;
    },
  });
export const failing = ending(true);
const HANDLERS = Object.entries({
  handleDataRow: inCaller,
  handleCopyData: inCaller,
  handleCopyInResponse: inCaller,
  // The server has sent a batch of a cursor's rows, and waits for the app to read more.
  handlePortalSuspended: around({
    before(query) {
      const call = calls.get(query);
      if (isCursor(query)) call?.markIdle();
      return call?.caller;
    },
  }),
  handleReadyForQuery: ending(false),
  handleError: failing,
});
const reading = around({ before: (cursor) => calls.get(cursor)?.markActive() });

/** Follows a cursor, a stream or another object that submits itself, until the server is done with it. */
export function followSubmittable(wrap: Wrap, query: QueryConfig, call: DatabaseCall): void {
  calls.set(query, call);
  const wrapMethod = (name: string, wrapper: Wrapper) =>
    wrap(Object.hasOwn(query, name) ? query : Object.getPrototypeOf(query), name, wrapper, {
      whileDisabled: true,
    });
  for (const [name, wrapper] of HANDLERS) {
    if (typeof Reflect.get(query, name) === 'function') wrapMethod(name, wrapper);
  }
  if (query instanceof Readable || query instanceof Writable) call.trackStream(query);
  else if (isCursor(query)) {
    wrapMethod('read', reading);
    if (query._queue.length === 0) call.markIdle();
  }
}
