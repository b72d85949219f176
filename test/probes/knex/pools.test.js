import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { run } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { POOL_NAME, WAIT } from '../pools/support.js';

// Each entry has knex's `client` and `connection` options, then the pool's name, system and server address.
const POOLS = [
  ['pg', 'postgres://ada:hunter2@db.test:5433/shop', ['shop', 'postgresql', 'db.test']],
  ['pg', { connectionString: 'postgres://ada:hunter2@[::1]:5433' }, ['[::1]:5433', 'postgresql', '::1']],
  ['pg', { connectionString: 'postgres://ada:1/hunter2@db.test/shop' }, ['postgresql', 'postgresql', null]],
  ['mysql2', { uri: 'mysql://ada:hunter2@db.test/crm' }, ['crm', 'mysql', 'db.test']],
  [
    'mysql',
    { socketPath: '/run/mysql.sock', password: 'hunter2' },
    ['/run/mysql.sock', 'mysql', '/run/mysql.sock'],
  ],
  ['sqlite3', { filename: '/home/hunter2/notes.db' }, ['notes.db', 'sqlite', null]],
  [
    'mssql',
    { server: 'db.test', database: 'erp', password: 'hunter2' },
    ['erp', 'microsoft.sql_server', 'db.test'],
  ],
];

// The pools get placeholder connections, so the app loads no driver and contacts no server.
async function app({ knex, input }) {
  for (const [client, connection] of input) {
    class Client extends knex({ client, useNullAsDefault: true, log: { warn() {} } }).client.constructor {
      initializeDriver() {}
      acquireRawConnection = async () => ({});
      destroyRawConnection() {}
      validateConnection = () => true;
    }
    const db = knex({ client: Client, connection, useNullAsDefault: true, pool: { min: 0, max: 1 } });
    const use = async () => db.client.releaseConnection(await db.client.acquireConnection());
    await Promise.all([use(), use()]);
    await db.destroy();
  }
}

describe('the knex probe', () => {
  let result;
  before(async () => {
    result = await run(app, {
      format: 'cjs',
      imports: { knex: 'knex' },
      files: withLibraries('knex'),
      input: POOLS,
    });
  });

  it('identifies a pool from each form of the connection settings, without credentials', () => {
    const { points } = only(result.metrics, 'db.client.connection.wait_time');
    assert.deepEqual(
      points.map(({ attributes }) =>
        [POOL_NAME, 'db.system.name', 'server.address'].map((key) => attributes[key] ?? null),
      ),
      POOLS.map(([, , expected]) => expected),
    );
    assert.doesNotMatch(JSON.stringify([result.spans, result.metrics]), /hunter2/);
  });

  it("starts a trace for a wait only if a probe traces the driver's queries", () => {
    assert.deepEqual(
      result.spans.map(({ name, attributes }) => [name, attributes[POOL_NAME]]),
      POOLS.slice(0, 5).map(([, , [name]]) => [WAIT, name]),
    );
  });
});
