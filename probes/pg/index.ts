// Wraps `query` on both `Client` and `Pool`. A pooled query's span starts in the pool, so that it includes
// the wait for a connection. The `Client.query` call that the pool then makes gets no second span.
//
// Cursors and streams ("submittables" in pg) have no promise or callback. To end their spans, the probe wraps
// the methods that the client calls on a submittable, such as `handleReadyForQuery`.
import { ROOT_CONTEXT } from '@opentelemetry/api';
import {
  around,
  callbackInCaller,
  defineProbe,
  follow,
  SqlTracing,
  sqlErrors,
  sqlServerOptions,
} from 'probewright/probe';
import { describeQuery, type Endpoint, isSubmittable, type QueryArguments } from './library.js';
import { claimPooledQuery, createPoolTracing, tracePool } from './pool.js';
import {
  followSubmittable,
  handleErrorWrapper,
  lacksText,
  moveCallbackLast,
  startQuery,
  withLateText,
} from './queries.js';

const versions = '>=8.0.3 <9';
const PARAMETERS = 'lib/connection-parameters.js';

/**
 * Traces PostgreSQL queries made with `pg` (node-postgres) clients and pools, including cursors and streams,
 * with a client span and a duration metric for each.
 */
export default defineProbe({
  id: 'pg',
  group: 'databases',
  description: 'Traces node-postgres clients and pools, including cursors and streams.',
  // pg's ES module entry point needs no target of its own, because it only re-exports the CommonJS code.
  targets: [
    { package: 'pg', versions, file: 'lib/index.js' },
    { package: 'pg', versions, file: PARAMETERS },
  ],
  options: sqlServerOptions,
  errors: sqlErrors('postgresql', [
    'pg-protocol',
    'pg-pool',
    'pg-cursor',
    'pg-query-stream',
    'pg-copy-streams',
    'pg-connection-string',
  ]),

  load(context) {
    const parameters = { resolve: (options: object): Endpoint => options };
    const resolve = (options: object) => parameters.resolve(options);
    const pools = createPoolTracing(context, resolve);
    return { sql: new SqlTracing(context, 'postgresql'), pools, parameters, resolve };
  },

  attach({ exports, file, wrap }, { state }) {
    if (file === PARAMETERS) {
      // A pool's span needs the host, port and database before any client exists. The pool has only raw
      // options, such as a connection string, or none if it relies on the `PG*` environment variables. Here
      // `exports` is pg's `ConnectionParameters` class, which derives the three values from those sources.
      state.parameters.resolve = (options) => new exports(options);
      return;
    }
    const { sql } = state;
    const client = exports.Client.prototype;
    const query = follow<Endpoint, QueryArguments>({
      callback: true,
      thenable: true,
      start(self, args) {
        if (!args[0] || claimPooledQuery(sql, self, args)) return undefined;
        if (!isSubmittable(args[0])) {
          moveCallbackLast(args);
          const call = startQuery(sql, self, args);
          return call && lacksText(args) ? withLateText(sql, call, self, args) : call;
        }
        const call = sql.start(describeQuery(self, [args[0]]));
        if (call) followSubmittable(wrap, args[0], call);
        return undefined;
      },
    });
    wrap(client, 'query', query);
    wrap(exports.Query.prototype, 'handleError', handleErrorWrapper, { whileDisabled: true });
    wrap(client, 'connect', callbackInCaller);
    wrap(client, 'end', callbackInCaller);
    // A `LISTEN` notification does not belong to the trace that opened the connection, so its listeners run
    // in the root context.
    const emit = around({ before: (_, [event]) => (event === 'notification' ? ROOT_CONTEXT : undefined) });
    wrap(client, 'emit', emit);
    tracePool(wrap, Object.getPrototypeOf(exports.Pool.prototype), state);
  },
});
