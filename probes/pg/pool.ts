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
const waiters = createSlot<Context>();

interface Pooled {
  config: unknown;
  /** Its call, if the text is still to be found. */
  unnamed: DatabaseCall | undefined;
}

/** Whether this is the pool handing on a query that has its span already. It says so once. */
export function takeOver(sql: SqlTracing, client: Endpoint, args: QueryArguments): boolean {
  const pooled = context.active().getValue(POOLED) as Pooled | undefined;
  if (pooled === undefined || pooled.config !== args[0]) return false;
  if (pooled.unnamed) lookUpText(sql, pooled.unnamed, client, args);
  pooled.config = pooled.unnamed = undefined;
  return true;
}

export function tracePool(
  wrap: Wrap,
  pool: object,
  sql: SqlTracing,
  resolve: (options: object) => Endpoint,
): void {
  // The span starts here, so that it shows the wait for a connection, and the failure to get one.
  const query = follow<Pool, QueryArguments>({
    callback: true,
    thenable: true,
    start(self, args) {
      if (!args[0] || typeof args[0] === 'function' || isSubmittable(args[0])) return undefined;
      const endpoint = endpoints.get(self) ?? resolve(self.options);
      endpoints.set(self, endpoint);
      while (!args.at(-1)) args.pop();
      const call = startQuery(sql, endpoint, args);
      const pooled: Pooled = { config: args[0], unnamed: lacksText(args) ? call : undefined };
      return call && { context: call.caller.setValue(POOLED, pooled), settle: call.settle };
    },
  });
  wrap(pool, 'query', query);
  wrap(pool, 'end', callbackInCaller);

  // A waiter is served by whoever frees a connection, and the pool's listeners run there too.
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
