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
import { describe, type Endpoint, isSubmittable, type QueryArguments } from './library.js';
import { takeOver, tracePool } from './pool.js';
import {
  failing,
  followSubmittable,
  lacksText,
  moveCallbackLast,
  startQuery,
  withLateText,
} from './queries.js';

const versions = '>=8.0.3 <9';
const PARAMETERS = 'lib/connection-parameters.js';

export default defineProbe({
  id: 'pg',
  group: 'databases',
  description: 'Clients and pools of node-postgres, with cursors and streams.',
  // The ES module entry point only passes on what these export.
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

  load: (context) => ({
    sql: new SqlTracing(context, 'postgresql'),
    resolve: (options: object): Endpoint => options,
  }),

  attach({ exports, file, wrap }, { state }) {
    if (file === PARAMETERS) {
      // A pool knows only its options: a connection string perhaps, or nothing but the environment.
      state.resolve = (options) => new exports(options);
      return;
    }
    const { sql } = state;
    const client = exports.Client.prototype;
    const query = follow<Endpoint, QueryArguments>({
      callback: true,
      thenable: true,
      start(self, args) {
        if (!args[0] || takeOver(sql, self, args)) return undefined;
        if (!isSubmittable(args[0])) {
          moveCallbackLast(args);
          const call = startQuery(sql, self, args);
          return call && lacksText(args) ? withLateText(sql, call, self, args) : call;
        }
        const call = sql.start(describe(self, [args[0]]));
        if (call) followSubmittable(wrap, args[0], call);
        return undefined;
      },
    });
    wrap(client, 'query', query);
    wrap(exports.Query.prototype, 'handleError', failing, { whileDisabled: true });
    wrap(client, 'connect', callbackInCaller);
    wrap(client, 'end', callbackInCaller);
    // A notification has nothing to do with whoever opened the connection.
    wrap(
      client,
      'emit',
      around({ before: (_, [event]) => (event === 'notification' ? ROOT_CONTEXT : undefined) }),
    );
    tracePool(wrap, Object.getPrototypeOf(exports.Pool.prototype), sql, (options) => state.resolve(options));
  },
});
