import { hasVersion } from '../../support/libraries.js';
import { needsServers, serverOf } from '../../support/servers.js';

function driver({ mysql, input: { server } }) {
  const { user, password, database } = server;
  const query = (client, options) =>
    new Promise((resolve, reject) =>
      client.query(options, (error, rows) => (error ? reject(error) : resolve(rows))),
    );
  const echo = (value) => ({ sql: `SELECT '${value}' AS literal, ? AS parameter`, values: [value] });
  const withPool = async ({ host, port }, options, work) => {
    const pool = mysql.createPool({ host, port, user, password, database, connectionLimit: 1, ...options });
    try {
      return await work(pool);
    } finally {
      pool.end(() => {});
    }
  };
  return {
    connect: ({ host, port, ...options }) =>
      mysql.createConnection({ host, port, user, password, database, ...options }).on('error', () => {}),
    close: (client) => client.destroy(),
    call: (client, value) => query(client, echo(value)),
    callWithTimeout: (client, value, timeout) => query(client, { ...echo(value), timeout }),
    callRejected: (client, value) => query(client, { sql: 'SELECT FROM ?', values: [value] }),
    // Nothing reads this stream, so it pauses the connection, and any later query stays in the connection's
    // queue.
    abandon(client, value) {
      const sql = 'SELECT ? UNION ALL SELECT 2 UNION ALL SELECT 3';
      client
        .query(sql, [value])
        .stream({ highWaterMark: 1 })
        .on('error', () => {});
    },
    scenarios: {
      'pool refused': {
        connects: true,
        run({ proxy, canary }) {
          proxy.refuse();
          return withPool(proxy, {}, (pool) => query(pool, echo(canary)));
        },
      },
      // No query is sent, so the probe records no span. The server's error quotes the user name, which is set
      // to `canary`, a marker text that must not appear in exported telemetry.
      'access denied': {
        connects: true,
        run: ({ proxy, canary }) =>
          withPool(
            proxy,
            { user: canary, password: canary },
            (pool) =>
              new Promise((resolve, reject) =>
                pool.getConnection((error) => (error ? reject(error) : resolve())),
              ),
          ),
      },
    },
  };
}

const hasTimeout = (probe) => probe === 'mysql' || hasVersion('mysql2', '>=2.3.3');

/**
 * Returns the test case that test/probes/failures/suite.js runs for `mysql` or `mysql2`. The two libraries
 * share it because their callback APIs are alike.
 */
export const mysqlCase = (probe) => ({
  probe,
  libraries: [probe],
  imports: { mysql: probe },
  server() {
    needsServers('mysql');
    return serverOf('mysql');
  },
  driver,
  expect: {
    success: ['unset'],
    refuse: ['error ECONNREFUSED'],
    ...(hasTimeout(probe) && { hang: ['error PROTOCOL_SEQUENCE_TIMEOUT'] }),
    drop: ['error PROTOCOL_CONNECTION_LOST'],
    rejected: ['error 1064'],
    abandon: ['error'],
    disabled: ['unset'],
    'pool refused': { spans: ['error ECONNREFUSED'], fails: true },
    'access denied': { spans: [], fails: true, quotesCanary: true },
  },
  notApplicable: {
    abort: `${probe} takes no AbortSignal`,
    ...(!hasTimeout(probe) && { hang: 'early releases of mysql2 2 have no query timeout' }),
  },
});
