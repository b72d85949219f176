import { type Context, context, createContextKey } from '@opentelemetry/api';
import {
  around,
  callbackIn,
  callbackInCaller,
  createSlot,
  type DatabaseCall,
  follow,
  type SqlTracing,
  type Wrap,
} from 'probewright/probe';
import { type Endpoint, isSubmittable, type QueryArguments } from './library.js';
import { lacksText, lookUpText, startQuery } from './queries.js';

interface Pool {
  readonly options: object;
  readonly _pendingQueue: object[];
}

const POOLED = createContextKey('probewright pooled query');
const endpoints = createSlot<Endpoint>();
/** Maps each entry of a pool's `_pendingQueue` to the context of the caller that waits for a connection. */
const waiters = createSlot<Context>();

/** Passed through the context from `Pool.query` to the `Client.query` call that runs the same query. */
interface PooledQuery {
  /** The first argument of `Pool.query`. The matching `Client.query` call receives the same value. */
  config: unknown;
  /**
   * The query's traced call, set only if the query has no SQL text, as when it runs a prepared statement by
   * name. `claimPooledQuery` later gets the text from the client that runs the query, and adds it to the
   * span.
   */
  callWithoutText: DatabaseCall | undefined;
}

/**
 * Returns true if this `Client.query` call comes from `Pool.query` and so already has a span. Returns true
 * only once per pooled query, so that a later query with the same text in the same context is traced.
 */
export function claimPooledQuery(sql: SqlTracing, client: Endpoint, args: QueryArguments): boolean {
  const pooled = context.active().getValue(POOLED) as PooledQuery | undefined;
  if (pooled === undefined || pooled.config !== args[0]) return false;
  if (pooled.callWithoutText) lookUpText(sql, pooled.callWithoutText, client, args);
  pooled.config = undefined;
  pooled.callWithoutText = undefined;
  return true;
}

export function tracePool(
  wrap: Wrap,
  pool: object,
  sql: SqlTracing,
  resolve: (options: object) => Endpoint,
): void {
  // Start the span in the pool, so that it includes the wait for a connection and any failure to connect.
  const query = follow<Pool, QueryArguments>({
    callback: true,
    thenable: true,
    start(self, args) {
      if (!args[0] || typeof args[0] === 'function' || isSubmittable(args[0])) return undefined;
      const endpoint = endpoints.get(self) ?? resolve(self.options);
      endpoints.set(self, endpoint);
      // The `follow` wrapper looks for a callback only in the last argument, so drop trailing falsy
      // arguments.
      while (!args.at(-1)) args.pop();
      const call = startQuery(sql, endpoint, args);
      const pooled: PooledQuery = { config: args[0], callWithoutText: lacksText(args) ? call : undefined };
      return call && { context: call.caller.setValue(POOLED, pooled), settle: call.settle };
    },
  });
  wrap(pool, 'query', query);
  wrap(pool, 'end', callbackInCaller);

  // When a request releases a connection, the pool hands it to the next waiting caller. That caller's
  // callback and the pool's event listeners would then run in the releasing request's context. The following
  // wrappers run them in the waiting caller's context instead.
  const connect = around<Pool>({
    before(_, args) {
      if (typeof args[0] === 'function') args[0] = callbackIn(context.active(), args[0]);
    },
    after(self) {
      const newest = self._pendingQueue.at(-1);
      if (newest && !waiters.get(newest)) waiters.set(newest, context.active());
    },
  });
  wrap(pool, 'connect', connect);
  wrap(pool, 'newClient', around({ before: (_, [waiter]) => waiters.get(waiter) }));
  wrap(pool, '_acquireClient', around({ before: (_, [, waiter]) => waiters.get(waiter) }));
}
