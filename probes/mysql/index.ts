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
import { Exchange, traceQueries } from './exchange.js';
import type { Connection, Query, Source } from './library.js';

const CONNECTION = 'lib/Connection.js';
const POOL = 'lib/Pool.js';
const FILES = [CONNECTION, POOL, 'lib/PoolNamespace.js'];

/** A call of `query` that is under way. The first thing that each does is to call `createQuery`. */
let asking: { readonly source: Source; exchange?: Exchange } | undefined;

const query = follow<Source>({
  start(source) {
    const call: typeof asking = { source };
    asking = call;
    return {
      context: context.active(),
      settle(threw, error) {
        asking = undefined;
        if (threw) call.exchange?.end(true, error);
      },
    };
  },
});

export default defineProbe({
  id: 'mysql',
  group: 'databases',
  description: 'MySQL and MariaDB through the package mysql.',
  targets: FILES.map((file) => ({ package: 'mysql', versions: '>=2.16 <3', file })),
  options: sqlServerOptions,
  errors: sqlErrors('mysql'),

  load(probe) {
    const sql = new SqlTracing(probe, 'mysql');
    return { start: probe.guard(sql.start.bind(sql)), withComment: sql.withComment.bind(sql) };
  },

  attach({ exports, file, wrap }, { state: sql }) {
    const { prototype } = exports;
    wrap(prototype, 'query', query);
    // These call back from a socket, which belongs to whoever opened it.
    if (file === POOL) for (const name of ['getConnection', 'end']) wrap(prototype, name, callbackInCaller);
    if (file !== CONNECTION) return;
    for (const name of ['connect', 'changeUser', 'ping', 'statistics', 'end'])
      wrap(prototype, name, callbackInCaller);

    const traceQueryClass = oncePerClass((queries) => traceQueries(wrap, queries));
    // Here a query has one shape whatever the arguments were, and its values are not yet in its text.
    const created = around({
      after(_, _args, made, threw) {
        const call = asking;
        asking = undefined;
        if (!call || threw) return;
        traceQueryClass(made as Query);
        call.exchange = Exchange.of(made) ?? new Exchange(sql, made as Query);
        call.exchange.reach(call.source);
      },
    });
    wrap(exports, 'createQuery', created);

    // A query is not told of `destroy()`, nor of a lost connection if it has no callback.
    const failAll = around<Connection>({
      before({ _protocol: protocol }, [error]) {
        for (const waiting of protocol._queue) Exchange.of(waiting)?.end(true, error);
      },
    });
    for (const name of ['destroy', '_handleProtocolEnd'])
      wrap(prototype, name, failAll, { whileDisabled: true });
  },
});
