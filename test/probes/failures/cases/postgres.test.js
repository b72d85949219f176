import { needsServers, serverOf } from '../../../support/servers.js';
import { describeFailures } from '../suite.js';

function driver({ library, input: { server } }) {
  // From version 4, postgres is ESM only, so `require` returns a module namespace.
  const postgres = library.default ?? library;
  const { user, password, database } = server;
  const echo = (sql, value) => sql.unsafe(`SELECT '${value}' AS literal, $1::text AS parameter`, [value]);
  return {
    // Ending a client while it fetches the server's types causes an unhandled rejection in 3.3, depending on
    // timing.
    connect: ({ host, port, ...options }) =>
      postgres({ host, port, user, password, database, max: 1, fetch_types: false, ...options }),
    close: (sql) => sql.end({ timeout: 0 }),
    call: async (sql, value) => [...(await echo(sql, value))],
    callRejected: (sql, value) => sql`SELECT ${value}::text::integer`,
    // The first cursor is never read again, so it blocks the connection and later ones wait in the pool's
    // queue.
    abandon(sql, value) {
      const rows = sql`SELECT ${value}::text FROM generate_series(1, 3)`.cursor();
      rows[Symbol.asyncIterator]()
        .next()
        .catch(() => {});
    },
    scenarios: {
      // The library can only ask the server to cancel a slow query, so the timeout here is that of
      // connecting.
      hang: {
        connects: true,
        async run({ proxy, connect, canary }) {
          proxy.hang({ trigger: '' });
          return echo(await connect({ connect_timeout: 0.1 }), canary);
        },
      },
      // The server describes a statement with parameters first, and that answer has no canary.
      drop({ proxy, client, canary }) {
        proxy.drop();
        return client.unsafe(`SELECT '${canary}' AS literal`);
      },
      abort({ client, canary }) {
        const query = echo(client, canary).execute();
        // The query still waits for the connection, so the library rejects it without asking the server.
        setImmediate(() => query.cancel());
        return query;
      },
      transaction: ({ client, canary }) => client.begin((sql) => sql`SELECT ${canary}::text::integer`),
    },
  };
}

describeFailures({
  probe: 'postgres',
  libraries: ['postgres'],
  imports: { library: 'postgres' },
  server() {
    needsServers('postgres');
    return serverOf('postgres');
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error ECONNREFUSED'],
    hang: ['error CONNECT_TIMEOUT'],
    drop: ['error CONNECTION_CLOSED'],
    rejected: ['error 22P02'],
    abort: { spans: ['error'], fails: true },
    abandon: ['error'],
    disabled: ['unset'],
    transaction: { spans: ['unset', 'error 22P02', 'unset'], fails: true, quotesCanary: true },
  },
});
