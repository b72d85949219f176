import assert from 'node:assert/strict';
import { databaseSpans, queriesUnder, textsUnder } from '../../support/database.js';
import { FORMATS } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { compareWithOneUntracedRun } from '../compare.js';
import { server, withPg } from './support.js';

async function shop({ pg, Cursor, QueryStream, trace, inSpan, once, input }) {
  const tracer = trace.getTracer('app');
  const client = new pg.Client(input.config);
  await inSpan(tracer, 'connect', () => client.connect());
  const seen = {};
  const step = async (name, work) => (seen[name] = await inSpan(tracer, name, work));
  const mark = (name) => tracer.startSpan(name).end();
  const calledBack = (name, call) =>
    step(name, () => new Promise((resolve) => call((_, { rows }) => resolve(mark(`after ${name}`) ?? rows))));

  await step(
    'promise',
    async () => (await client.query("SELECT $1::int AS n, 'x' FROM pg_am LIMIT 1", [5])).rows,
  );
  await calledBack('callback', (done) => client.query('SELECT 1 AS a', done));
  await calledBack('values', (done) => client.query('SELECT $1::int AS b', [2], done));
  await calledBack('config', (callback) => client.query({ text: 'SELECT 3 AS c', callback }));
  await calledBack('object', (done) => client.query(new pg.Query('SELECT 4 AS d', done)));
  await step('named', async () => {
    await client.query({ name: 'five', text: 'SELECT 5 AS e' });
    return (await client.query({ name: 'five' })).rows;
  });
  await step('getters', async () => {
    const template = Object.create({
      get text() {
        return 'SELECT $1::int AS f';
      },
      values: [6],
      rowMode: 'array',
    });
    return (await client.query(template)).rows;
  });
  await step('cursor', async () => {
    const cursor = new Cursor('SELECT generate_series(1, 5)');
    const same = client.query(cursor) === cursor;
    const rows = await new Promise((resolve) =>
      cursor.read(2, (_, read) => resolve(mark('after read') ?? read)),
    );
    mark('before close');
    await cursor.close();
    return [same, rows];
  });
  await step('stream', async () => {
    const rows = [];
    for await (const row of client.query(
      new QueryStream('SELECT generate_series(1, $1) n', [7], { batchSize: 2 }),
    ))
      rows.push(row.n);
    return rows;
  });
  await step('listen', async () => {
    client.on('notification', () => mark('notified'));
    const heard = once(client, 'notification');
    // The traced and untraced runs are concurrent, and must not receive each other's notification.
    const channel = `probewright_${process.pid}`;
    await client.query(`LISTEN ${channel}; SELECT pg_notify('${channel}', '')`);
    await heard;
  });
  await client.end();

  const pool = new pg.Pool({ ...input.config, max: 1 });
  pool.on('connect', (fresh) => void fresh.query('SET application_name = shop'));
  await step('opener', async () => (await pool.query('SELECT 1 AS opener')).rows);
  await Promise.all([
    step('first', async () => (await pool.query('SELECT 1 AS first')).rows),
    calledBack('second', (done) => pool.query('SELECT 2 AS second', done)),
    calledBack('third', (done) =>
      pool.connect((_, held, release) =>
        held.query('SELECT 3 AS third', (...outcome) => done(...outcome, release(true))),
      ),
    ),
    step('fourth', async () => {
      const held = await pool.connect();
      await held.query('SELECT 4 AS fourth');
      held.release();
    }),
  ]);
  await pool.end();
  return seen;
}

const runShop = compareWithOneUntracedRun(shop);

for (const format of FORMATS) {
  describe(`pg (${format})`, () => {
    needsServers('postgres');
    let result;
    before(async () => {
      const imports = { Cursor: 'pg-cursor', QueryStream: 'pg-query-stream' };
      // Newer versions deprecate a query that waits behind another, as the pool's listener makes one do.
      result = await runShop(withPg({ format, imports, nodeArgs: ['--no-deprecation'] }));
    });
    const parentOf = (name) =>
      result.spans.find((span) => span.spanId === only(result.spans, name).parentSpanId)?.name;

    it('describes a query by the conventions', () => {
      const { name, kind, status, attributes, scope } = only(queriesUnder(result, 'promise'));
      assert.deepEqual(
        [name, kind, status.code, scope],
        ['SELECT pg_am', 'client', 'unset', 'probewright/pg'],
      );
      assert.deepEqual(attributes, {
        'db.system.name': 'postgresql',
        'db.namespace': server.database,
        'db.query.text': 'SELECT $1::int AS n, ? FROM pg_am LIMIT ?',
        'db.query.summary': 'SELECT pg_am',
        'server.address': server.host,
        'server.port': server.port,
      });
    });

    it('measures every query, without its text', () => {
      const { unit, points } = only(result.metrics, 'db.client.operation.duration');
      assert.equal(unit, 's');
      assert.equal(
        points.reduce((sum, { count }) => sum + count, 0),
        databaseSpans(result).length,
      );
      const point = only(points, ({ attributes }) => attributes['db.query.summary'] === 'SELECT pg_am');
      const { attributes, duration } = only(queriesUnder(result, 'promise'));
      const { 'db.query.text': _, ...expected } = attributes;
      assert.deepEqual(point.attributes, expected);
      assert.deepEqual(point.boundaries, [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10]);
      assert.ok(Math.abs(point.sum * 1000 - duration) < 0.01);
    });

    for (const [name, text] of Object.entries({
      callback: 'SELECT ? AS a',
      values: 'SELECT $1::int AS b',
      config: 'SELECT ? AS c',
      object: 'SELECT ? AS d',
      second: 'SELECT ? AS second',
      third: 'SELECT ? AS third',
    })) {
      it(`gives a query and its callback to the caller: ${name}`, () => {
        assert.deepEqual(textsUnder(result, name), [text]);
        assert.equal(parentOf(`after ${name}`), name);
      });
    }

    it('knows the text of a statement called by name', () =>
      assert.deepEqual(textsUnder(result, 'named'), ['SELECT ? AS e', 'SELECT ? AS e']));

    it('reads a query object with getters', () =>
      assert.deepEqual(textsUnder(result, 'getters'), ['SELECT $1::int AS f']));

    it('follows a cursor until it is closed', () => {
      const { startTime, duration } = only(queriesUnder(result, 'cursor'));
      // The app's spans start on a whole millisecond.
      assert.ok(startTime + duration >= only(result.spans, 'before close').startTime - 1);
      assert.equal(parentOf('after read'), 'cursor');
    });

    it('follows a stream', () =>
      assert.deepEqual(textsUnder(result, 'stream'), ['SELECT generate_series(?, $1) n']));

    it('keeps notifications out of the trace that connected', () =>
      assert.equal(parentOf('notified'), undefined));

    it("gives a pooled query one span, and a new connection's set-up to whoever waited for it", () => {
      assert.deepEqual(textsUnder(result, 'opener'), ['SELECT ? AS opener', 'SET application_name = shop']);
      assert.deepEqual(textsUnder(result, 'first'), ['SELECT ? AS first']);
      assert.deepEqual(textsUnder(result, 'fourth'), ['SET application_name = shop', 'SELECT ? AS fourth']);
      assert.equal(queriesUnder(result, 'first')[0].attributes['server.address'], server.host);
    });
  });
}
