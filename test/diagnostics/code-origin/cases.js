// Inputs for `casesApp` that several test files share.
import { serverOf } from '../../support/servers.js';

export const httpCases = {
  imports: { http: 'node:http' },
  setUp: `const server = http.createServer((_, response) => response.end());
    await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
    const url = 'http://127.0.0.1:' + server.address().port;
    const agent = new http.Agent({ maxSockets: 1 });`,
  calls: {
    fetch: 'fetch(url)',
    http: "new Promise((resolve) => http.get(url, { agent }, (response) => response.resume().on('end', resolve)))",
  },
  tearDown: 'server.close();',
};

export const sqlCases = {
  imports: {
    pg: 'pg',
    createKnex: 'knex',
    '{ drizzle }': 'drizzle-orm/node-postgres',
    '{ pgTable, text }': 'drizzle-orm/pg-core',
  },
  setUp: `const connectionString = ${JSON.stringify(serverOf('postgres').url)};
    const pool = new pg.Pool({ connectionString, max: 1 });
    const knex = createKnex({ client: 'pg', connection: connectionString, pool: { min: 0, max: 1 } });
    await knex.raw('select 1');
    const methods = pgTable('pg_am', { amname: text() });
    const db = drizzle(pool, { schema: { methods } });`,
  calls: {
    pool: "pool.query('select 1')",
    callback: "new Promise((resolve) => pool.query('select 1', resolve))",
    knex: "knex('pg_am').first()",
    'knex raw': "knex.raw('select 1').catch(() => {})",
    'knex transaction': "knex.transaction((trx) => trx('pg_am').count())",
    drizzle: 'db.select().from(methods).limit(1)',
    'drizzle query': 'db.query.methods.findFirst()',
    'drizzle transaction': "db.transaction((tx) => tx.execute('select 1'))",
  },
  tearDown: 'await pool.end(); await knex.destroy();',
};
