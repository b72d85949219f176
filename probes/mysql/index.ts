// The `query` methods of mysql's connections, pools and clusters all start by calling
// `Connection.createQuery`, which normalises their arguments into a `Query` object. The probe starts the span
// there, so that it includes the wait for a pooled connection, and ends it in `Query.prototype.end`.
import { context } from '@opentelemetry/api';
import {
  around,
  callbackInCaller,
  defineProbe,
  follow,
  oncePerClass,
  SqlTracing,
  sqlErrors,
  sqlServerOptions,
} from 'probewright/probe';
import type { Connection, Query, Source } from './library.js';
import { createPoolTracing } from './pool.js';
import { TracedQuery, traceQueries } from './traced-query.js';

const CONNECTION = 'lib/Connection.js';
const POOL = 'lib/Pool.js';
const FILES = [CONNECTION, POOL, 'lib/PoolNamespace.js'];

/**
 * The `query` call in progress. `createQuery` is a static function, so its wrapper reads this variable to
 * learn which connection, pool or cluster is calling it.
 */
let currentCall: { readonly source: Source; traced?: TracedQuery } | undefined;
/** The query that the `query` call in progress has created. A pool asks for a connection on its behalf. */
let currentQuery: TracedQuery | undefined;

const query = follow<Source>({
  start(source) {
    const call: typeof currentCall = { source };
    currentCall = call;
    return {
      context: context.active(),
      settle(threw, error) {
        currentCall = undefined;
        currentQuery = undefined;
        if (threw) call.traced?.end(true, error);
      },
    };
  },
});

/**
 * Traces MySQL and MariaDB queries made with the `mysql` package, with a client span and a duration metric.
 */
export default defineProbe({
  id: 'mysql',
  group: 'databases',
  description: 'Traces MySQL and MariaDB queries made with the mysql package.',
  targets: FILES.map((file) => ({ package: 'mysql', versions: '>=2.16 <3', file })),
  options: sqlServerOptions,
  errors: sqlErrors('mysql'),

  load(probe) {
    const sql = new SqlTracing(probe, 'mysql');
    return {
      sql: { start: probe.guard(sql.start.bind(sql)), withComment: sql.withComment.bind(sql) },
      pools: createPoolTracing(probe),
    };
  },

  attach({ exports, file, wrap }, { state: { sql, pools } }) {
    const { prototype } = exports;
    wrap(prototype, 'query', query);
    // The methods that are wrapped with `callbackInCaller` invoke their callback from a socket event, so the
    // callback would run in the context that opened the connection. The wrapper restores the caller's
    // context.
    if (file === POOL) {
      wrap(prototype, 'end', callbackInCaller);
      const getConnection = pools.traced({ pool: (pool) => pool, parent: () => currentQuery?.context });
      wrap(prototype, 'getConnection', getConnection);
    }
    if (file !== CONNECTION) return;
    for (const name of ['connect', 'changeUser', 'ping', 'statistics', 'end']) {
      wrap(prototype, name, callbackInCaller);
    }

    const traceQueryClass = oncePerClass((queries) => traceQueries(wrap, queries));
    // Read the query as soon as `createQuery` returns, before mysql interpolates the values into its text.
    const created = around({
      after(_, _args, createdQuery, threw) {
        const call = currentCall;
        currentCall = undefined;
        if (!call || threw) return;
        traceQueryClass(createdQuery as Query);
        call.traced = TracedQuery.of(createdQuery) ?? new TracedQuery(sql, createdQuery as Query);
        call.traced.visit(call.source);
        currentQuery = call.traced;
      },
    });
    wrap(exports, 'createQuery', created);

    // A span normally ends in `Query.prototype.end`, but mysql can abandon queued queries without calling
    // that method. It does so after `destroy()`, and when the connection is lost and none of the queued
    // queries has a callback. End the spans of those queries here.
    const failAll = around<Connection>({
      before({ _protocol: protocol }, [error]) {
        for (const waiting of protocol._queue) TracedQuery.of(waiting)?.end(true, error);
      },
    });
    for (const name of ['destroy', '_handleProtocolEnd']) {
      wrap(prototype, name, failAll, { whileDisabled: true });
    }
  },
});
