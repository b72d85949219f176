import assert from 'node:assert/strict';
import { assertNotExported, databaseSpans } from '../../support/database.js';
import { withLibraries } from '../../support/project.js';
import { run } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { WAIT } from '../pools/support.js';

// Ten times the size of the pools, so that most requests wait for a connection that another request opened.
const REQUESTS = 20;

// Each request names its number in every query, as a column, where sanitising leaves it.
async function service({ express, http, knex, pg, postgres, mysql, sql, load, listen, send, input }) {
  const { postgresUrl, mysqlUrl } = input;
  const pool = { min: 0, max: 2 };
  const pgPool = new pg.Pool({ connectionString: postgresUrl, max: 2 });
  const postgresPool = (postgres.default ?? postgres)(postgresUrl, { max: 2 });
  const mysqlPool = mysql.createPool({ uri: mysqlUrl, connectionLimit: 2 });
  const knexes = [
    knex({ client: 'pg', connection: postgresUrl, pool }),
    knex({ client: 'mysql2', connection: mysqlUrl, pool }),
  ];
  const drizzles = [
    (await load('drizzle-orm/node-postgres')).drizzle(pgPool),
    (await load('drizzle-orm/postgres-js')).drizzle(postgresPool),
    (await load('drizzle-orm/mysql2')).drizzle(mysqlPool),
  ];

  const app = express();
  app.get('/order/:n', async (request, response) => {
    const text = `select 1 as request_${request.params.n}`;
    const twice = (from) => new Promise((resolve) => from.query(text, () => from.query(text, resolve)));
    await Promise.all([
      twice(pgPool),
      twice(mysqlPool),
      ...knexes.map((db) => db.transaction((tx) => tx.select(db.raw(text.slice(7))))),
      ...drizzles.map((db) => db.transaction((tx) => tx.execute(sql.raw(text)))),
    ]);
    response.end();
  });
  app.get('/knex/:n', async (request) => knexes[request.params.n]('nowhere').where('password', 'hunter2'));
  app.get('/drizzle/:n', async (request) =>
    drizzles[request.params.n].execute(sql`select ${'hunter2'}, 'hunter2' from nowhere`),
  );
  app.use((_error, _request, response, _next) => response.sendStatus(500));

  const server = http.createServer(app);
  const port = await listen(server);
  const paths = Array.from({ length: input.requests }, (_, n) => `/order/${n}`);
  const replies = await Promise.all([...paths, ...input.failing].map((path) => send(port, `GET ${path}`)));
  server.close();
  await Promise.all([
    pgPool.end(),
    postgresPool.end(),
    mysqlPool.promise().end(),
    ...knexes.map((db) => db.destroy()),
  ]);
  return replies.filter(({ status }) => status === 200).length;
}

const FAILING = ['/knex/0', '/knex/1', '/drizzle/0', '/drizzle/1', '/drizzle/2'];

for (const format of ['esm', 'cjs']) {
  describe(`${REQUESTS} requests at once through knex, drizzle and pools of two (${format})`, () => {
    needsServers('postgres', 'mysql');
    let result;
    const queriesOf = (path) => {
      const { spanId } = only(result.spans, ({ attributes }) => attributes['url.path'] === path);
      return databaseSpans(result).filter((span) => span.parentSpanId === spanId);
    };
    before(async () => {
      result = await run(service, {
        format,
        imports: {
          ...{ express: 'express', http: 'node:http', knex: 'knex', '{ sql }': 'drizzle-orm' },
          ...{ pg: 'pg', postgres: 'postgres', mysql: 'mysql2' },
        },
        files: withLibraries('express', 'knex', 'drizzle-orm', 'pg', 'postgres', 'mysql2'),
        input: {
          postgresUrl: serverOf('postgres').url,
          mysqlUrl: serverOf('mysql').url,
          requests: REQUESTS,
          failing: FAILING,
        },
      });
    });

    it('gives every request its own queries and transactions, and no others', () => {
      assert.equal(result.value, REQUESTS);
      for (let n = 0; n < REQUESTS; n++) {
        const texts = queriesOf(`/order/${n}`).map((span) =>
          span.attributes['db.query.text'].toLowerCase().replace(';', ''),
        );
        // knex asks each server for its version on some connection.
        assert.deepEqual(texts.filter((text) => !text.includes('version()')).sort(), [
          ...Array(5).fill('begin'),
          ...Array(5).fill('commit'),
          ...Array(9).fill(`select ? as request_${n}`),
        ]);
      }
    });

    it('puts each wait for a connection in the trace of a request', () => {
      const requests = new Set(
        result.spans.filter(({ kind }) => kind === 'server').map((span) => span.traceId),
      );
      const waits = result.spans.filter(({ name }) => name === WAIT);
      assert.deepEqual(
        new Set(waits.map(({ scope }) => scope)),
        new Set(['probewright/pg', 'probewright/mysql2', 'probewright/knex']),
      );
      assert.ok(waits.every(({ traceId }) => requests.has(traceId)));
    });

    it('exports no value from the errors that knex and drizzle build around a query', () => {
      assertNotExported(result, /hunter2/);
      for (const path of FAILING) {
        const { events } = only(result.spans, ({ attributes }) => attributes['url.path'] === path);
        assert.match(only(events).attributes['exception.message'], /nowhere. does(n't| not) exist$/);
      }
    });
  });
}
