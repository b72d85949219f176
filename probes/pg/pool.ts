import { type Context, context, createContextKey } from '@opentelemetry/api';
import {
  around,
  callbackIn,
  createSlot,
  type DatabaseCall,
  follow,
  PoolTracing,
  type ProbeContext,
  type SqlTracing,
  type Wrap,
} from 'probewright/probe';
import { type Endpoint, isSubmittable, type QueryArguments } from './library.js';
import { lacksText, lookUpText, startQuery } from './queries.js';

export interface Pool {
  readonly options: {
    readonly max: number | string;
    readonly database?: string;
    readonly connectionString?: string;
  };
  readonly ending: boolean;
  /** All connections, including the idle ones and those that are still being opened. */
  readonly _clients: readonly object[];
  readonly _idle: readonly object[];
  readonly _pendingQueue: readonly object[];
}

/** Derives the host, port and database from a pool's options. */
type Resolve = (options: object) => Endpoint;

/** The messages of a timeout in the pool's queue, and of a timeout while a connection is being opened. */
const TIMEOUT_MESSAGE =
  /^(timeout exceeded when trying to connect|timeout expired)$|due to connection timeout$/;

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
  /** The context of the query's span, which is the parent of the wait for a connection. */
  queryContext: Context | undefined;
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
  pooled.queryContext = undefined;
  return true;
}

function getEndpoint(pool: Pool, resolve: Resolve): Endpoint {
  let endpoint = endpoints.get(pool);
  if (endpoint) return endpoint;
  try {
    endpoint = resolve(pool.options);
  } catch {
    // The options are invalid. The app gets the same error from pg, when the pool opens a connection.
    endpoint = {};
  }
  endpoints.set(pool, endpoint);
  return endpoint;
}

/** Matches a connection string that has a path, which is the database. */
const URL_WITH_PATH = /:\/\/[^/?]*\/[^?]/;

function namesDatabase({ options: { database, connectionString = '' } }: Pool): boolean {
  return Boolean(database || process.env.PGDATABASE) || URL_WITH_PATH.test(connectionString);
}

export function createPoolTracing(probe: ProbeContext, resolve: Resolve): PoolTracing<Pool> {
  return new PoolTracing<Pool>(probe, {
    describe(pool) {
      const { host, port, database, user } = getEndpoint(pool, resolve);
      // pg's default database is the user's name, which must not become the pool's name.
      const namespace = database !== user || namesDatabase(pool) ? database : undefined;
      return { system: 'postgresql', server: { host, port, namespace } };
    },
    read({ options, ending, _clients: all, _idle: idle, _pendingQueue: queue }) {
      const limit = Number(options.max);
      return {
        limit,
        idle: idle.length,
        used: all.length - idle.length,
        pending: queue.length,
        isClosed: ending,
        skipsQueue: idle.length === 0 && all.length < limit,
      };
    },
    isTimeout: (error) => TIMEOUT_MESSAGE.test(error.message),
  });
}

export function tracePool(
  wrap: Wrap,
  pool: object,
  { sql, pools, resolve }: { sql: SqlTracing; pools: PoolTracing<Pool>; resolve: Resolve },
): void {
  // Start the span in the pool, so that it includes the wait for a connection and any failure to connect.
  const query = follow<Pool, QueryArguments>({
    callback: true,
    thenable: true,
    start(self, args) {
      if (!args[0] || typeof args[0] === 'function' || isSubmittable(args[0])) return undefined;
      const endpoint = getEndpoint(self, resolve);
      // The `follow` wrapper looks for a callback only in the last argument, so drop trailing falsy
      // arguments.
      while (!args.at(-1)) args.pop();
      const call = startQuery(sql, endpoint, args);
      const pooled: PooledQuery = {
        config: args[0],
        callWithoutText: lacksText(args) ? call : undefined,
        queryContext: call?.context,
      };
      return call && { context: call.caller.setValue(POOLED, pooled), settle: call.settle };
    },
  });
  wrap(pool, 'query', query);
  const end = around<Pool>({
    before(_, args) {
      if (typeof args[0] === 'function') args[0] = callbackIn(context.active(), args[0]);
    },
    // A pool that has ended never serves or rejects the callers in its queue.
    after: (self) => pools.failWaiting(self),
  });
  wrap(pool, 'end', end);

  // When a request releases a connection, the pool hands it to the next waiting caller. That caller's
  // callback and the pool's event listeners would then run in the releasing request's context. The following
  // wrappers run them in the waiting caller's context instead.
  const connect = pools.traced({
    pool: (self) => self,
    parent: (caller) => (caller.getValue(POOLED) as PooledQuery | undefined)?.queryContext,
    after(self, caller) {
      const newest = self._pendingQueue.at(-1);
      if (newest && !waiters.get(newest)) waiters.set(newest, caller);
    },
  });
  wrap(pool, 'connect', connect);
  wrap(pool, 'newClient', around({ before: (_, [waiter]) => waiters.get(waiter) }));
  wrap(pool, '_acquireClient', around({ before: (_, [, waiter]) => waiters.get(waiter) }));
}
