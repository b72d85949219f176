import { needsServers, serverOf } from '../../../support/servers.js';
import { describeFailures } from '../suite.js';

function driver({ pg, Cursor, input: { server } }) {
  const echo = (value) => ({ text: `SELECT '${value}' AS literal, $1::text AS parameter`, values: [value] });
  const { user, password, database } = server;
  return {
    async connect({ host, port }) {
      const client = new pg.Client({ host, port, user, password, database }).on('error', () => {});
      await client.connect();
      return client;
    },
    // In older versions, end() never resolves once the connection is lost.
    close: (client) => client.connection.stream.destroyed || client.end(),
    call: async (client, value) => (await client.query(echo(value))).rows,
    callWithTimeout(client, value, ms) {
      // Older versions take no timeout for a single query.
      client.connectionParameters.query_timeout = ms;
      return client.query(echo(value));
    },
    callRejected: (client, value) => client.query('SELECT $1::integer', [value]),
    // The first cursor is never closed, so it blocks the connection and later ones stay in the client's queue.
    abandon: (client, value) => void client.query(new Cursor('SELECT $1::text', [value])),
    scenarios: {
      // No call has a span here, and the server quotes the name of the user.
      'access denied': {
        connects: true,
        run: ({ proxy, canary }) =>
          new pg.Pool({ host: proxy.host, port: proxy.port, user: canary, password: canary }).connect(),
      },
      // A client that cannot connect sends no query, so this goes through a pool.
      refuse: {
        connects: true,
        run({ proxy, canary }) {
          proxy.refuse();
          return new pg.Pool({ host: proxy.host, port: proxy.port, user, database }).query(echo(canary));
        },
      },
    },
  };
}

describeFailures({
  probe: 'pg',
  libraries: ['pg', 'pg-cursor'],
  imports: { pg: 'pg', Cursor: 'pg-cursor' },
  server() {
    needsServers('postgres');
    return serverOf('postgres');
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error ECONNREFUSED'],
    hang: ['error'],
    drop: ['error'],
    rejected: ['error 22P02'],
    abandon: ['error'],
    disabled: ['unset'],
    'access denied': { spans: [], fails: true, quotesCanary: true },
  },
  notApplicable: { abort: 'pg takes no AbortSignal' },
});
