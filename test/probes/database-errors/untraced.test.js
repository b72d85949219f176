// The errors of calls that have no span reach an Express handler, both in an ordinary app and in a minified bundle.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { startApp } from 'probewright/testing';
import { bundle, OPTIONAL } from '../../bundler/support.js';
import { assertNotExported } from '../../support/database.js';
import { runsHere } from '../../support/libraries.js';
import { project, withLibraries } from '../../support/project.js';
import { appSource, run } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { needsMongo } from '../mongodb/support.js';

async function shop({
  express,
  http,
  context,
  pg,
  postgres,
  mysql,
  mysql2,
  Redis,
  redis,
  mongoose,
  listen,
  send,
  input,
}) {
  const suppressed = Symbol.for('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
  const untraced = (work) => () =>
    context.with(context.active().setValue(suppressed, true), async () => await work());
  const callBack = (client, sql) =>
    new Promise((resolve, reject) => client.query(sql, (error) => (error ? reject(error) : resolve())));

  const pgPool = new pg.Pool({ connectionString: input.postgres });
  const sql = (postgres.default ?? postgres)(input.postgres);
  const mysqlPool = mysql.createPool(input.mysql);
  const mysql2Pool = mysql2.createPool(input.mysql).promise();
  const ioredis = new Redis(input.redis);
  const nodeRedis = redis.createClient({ url: input.redis });
  await nodeRedis.connect();
  await mongoose.connect(input.mongo, { dbName: input.name });
  const schema = new mongoose.Schema(
    { tags: [Number], role: { type: String, enum: ['admin'] } },
    { autoCreate: false, autoIndex: false, strict: 'throw' },
  );
  const Item = mongoose.model('Item', schema);

  // Each secret is new, so that no case passes because an earlier one has made its message known.
  const handlers = {
    pg: untraced(() => pgPool.query("SELECT 'secret1'::integer")),
    postgres: untraced(() => sql`SELECT 'secret2'::integer`),
    mysql: untraced(() => callBack(mysqlPool, "SELECT FROM 'secret3'")),
    mysql2: untraced(() => mysql2Pool.query("SELECT FROM 'secret4'")),
    ioredis: untraced(() => ioredis.call('CLIENT', 'secret5')),
    redis: untraced(() => nodeRedis.sendCommand(['CLIENT', 'secret6'])),
    mongodb: untraced(() => Item.collection.findOne({ $secret7: 1 })),
    cast: () => new Item().tags.push('secret8'),
    strict: () => new Item({ secret9: 1 }),
    validator: () =>
      new Item({ role: 'secret10' }).validate().catch(({ errors }) => Promise.reject(errors.role)),
    async watch() {
      const stream = Item.collection.watch([{ $addFields: { number: { $toInt: '$fullDocument._id' } } }]);
      await stream.tryNext();
      await Item.collection.insertOne({ _id: 'secret11' });
      await stream.next();
    },
    async quote() {
      const { message } = await ioredis.call('CLIENT', 'secret12').catch((error) => error);
      throw new Error(`mail for order 7 failed: ${message}`);
    },
    own() {
      class ValidationError extends Error {
        name = 'ValidationError';
      }
      throw Object.assign(new ValidationError('the basket is empty'), {
        code: 'EMPTY',
        severity: 'low',
        errors: {},
      });
    },
  };
  const app = express().set('env', 'test');
  for (const [name, handler] of Object.entries(handlers)) app.get(`/${name}`, async () => await handler());
  const port = await listen(http.createServer(app));
  for (const name of Object.keys(handlers)) await send(port, `GET /${name}`);
  await mongoose.connection.dropDatabase();
  process.exit();
}

const SQL_SYNTAX = /^You have an error in your SQL syntax; .* near \?$/;
const REDACTED = {
  pg: /^invalid input syntax for type integer: \?$/,
  postgres: /^invalid input syntax for type integer: \?$/,
  mysql: SQL_SYNTAX,
  mysql2: SQL_SYNTAX,
  ioredis: /^ERR unknown subcommand '\?' \?$/,
  redis: /^ERR unknown subcommand '\?' \?$/,
  mongodb: /^unknown top level operator: \?$/,
  cast: /^Cast to Number failed for value \?$/,
  strict: /^Field `\?` is not in schema and strict mode is set to throw\.$/,
  validator: /^\?$/,
  watch: /^ConversionFailure \?$/,
};
const IMPORTS = {
  pg: 'pg',
  postgres: 'postgres',
  mysql: 'mysql',
  mysql2: 'mysql2',
  Redis: 'ioredis',
  redis: 'redis',
  mongoose: 'mongoose',
  express: 'express',
};
const messageOf = ({ spans }, name) => only(spans, `GET /${name}`).status.message;

describe('the errors of database calls that have no span', () => {
  needsServers('postgres', 'mysql', 'redis');
  const mongo = needsMongo();
  before(function () {
    if (!runsHere('mongoose')) this.skip();
  });
  const optionsFor = (format, probes) => ({
    format,
    imports: { ...IMPORTS, http: 'node:http', '{ context }': '@opentelemetry/api' },
    files: { ...withLibraries(...Object.values(IMPORTS)), '.otel.yml': probes && { probes } },
    input: {
      ...Object.fromEntries(['postgres', 'mysql', 'redis'].map((kind) => [kind, serverOf(kind).url])),
      mongo: mongo.url,
      name: throwawayName(),
    },
  });
  const forEveryProbe = (options) =>
    Object.fromEntries(
      ['pg', 'postgres', 'mysql', 'mysql2', 'ioredis', 'redis', 'mongodb', 'mongoose'].map((id) => [
        id,
        options,
      ]),
    );

  async function runMinified() {
    const options = optionsFor('esm');
    const folder = project({ 'app.mjs': appSource(shop, options), ...options.files });
    await bundle('esbuild', folder, {
      entries: ['app.mjs'],
      format: 'esm',
      minify: true,
      external: OPTIONAL,
    });
    const result = await (await startApp(join(folder, 'out/app.mjs'), { cwd: folder, traced: false })).result;
    assert.equal(result.code, 0, result.stderr);
    return result;
  }

  const WAYS = {
    'in an ES module': () => run(shop, optionsFor('esm')),
    'in a minified bundle': runMinified,
  };
  for (const [title, runShop] of Object.entries(WAYS)) {
    describe(title, () => {
      let result;
      before(async () => {
        result = await runShop();
      });

      for (const [name, message] of Object.entries(REDACTED)) {
        // The package mysql relies on the names of its classes, and cannot connect once it is minified.
        if (name === 'mysql' && runShop === runMinified) continue;
        it(`are redacted: ${name}`, () => assert.match(messageOf(result, name), message));
      }

      it("keep the app's words around a message that Redis gave earlier", () => {
        assert.equal(messageOf(result, 'quote'), "mail for order 7 failed: ERR unknown subcommand '?' ?");
      });

      it("are told from the app's own errors of a similar shape", () => {
        assert.equal(messageOf(result, 'own'), 'the basket is empty');
      });

      it('export no data', () => assertNotExported(result, /secret\d/));
    });
  }

  it('are redacted in CommonJS, with the probes disabled from the start', async () => {
    const result = await run(shop, optionsFor('cjs', forEveryProbe({ enabled: false })));
    for (const [name, message] of Object.entries(REDACTED))
      assert.match(messageOf(result, name), message, name);
  });

  it('are exported whole with capture-literals', async () => {
    const result = await run(shop, optionsFor('cjs', forEveryProbe({ 'capture-literals': true })));
    for (const name of Object.keys(REDACTED)) assert.match(messageOf(result, name), /secret\d/, name);
  });
});
