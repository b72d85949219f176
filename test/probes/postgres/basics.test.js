import assert from 'node:assert/strict';
import { databaseSpans, queriesUnder, textsUnder } from '../../support/database.js';
import { hasVersion } from '../../support/libraries.js';
import { FORMATS } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes, only } from '../../support/spans.js';
import { compareWithOneUntracedRun } from '../compare.js';
import { server, withPostgres } from './support.js';

async function shop({ library, trace, inSpan, once, input }) {
  const sql = (library.default ?? library)(input.server.url, { max: 1 });
  const tracer = trace.getTracer('app');
  const seen = {};
  const step = async (name, work) => (seen[name] = await inSpan(tracer, name, work));
  const mark = (name) => tracer.startSpan(name).end();

  await step('tagged', () => sql`SELECT ${5}::int AS n, 'x' FROM pg_am LIMIT 1`);
  await sql`CREATE TEMP TABLE users (name text, age int)`;
  await step('helpers', async () => {
    await sql`INSERT INTO ${sql('users')} ${sql({ name: 'Ada', age: 36 })}`;
    return sql`SELECT name FROM users ${sql`WHERE age > ${30}`}`;
  });
  await step('lazy', () => void sql`SELECT 'never sent'`);
  await Promise.all([
    step('first', () => sql.unsafe('SELECT 1 AS first')),
    step('second', () => sql`SELECT 2 AS second`.forEach(() => void mark('each row'))),
    step('transaction', () => sql.begin((tx) => tx`SELECT 3 AS third`)),
  ]);
  await step('cursor', async () => {
    for await (const [{ n }] of sql`SELECT generate_series(1, 5) n`.cursor()) if (n === 2) break;
    await sql`SELECT 1 AS one`.cursor(() => mark('each batch'));
  });
  await step('copy', async () => {
    const stream = await sql`COPY users FROM STDIN`.writable();
    await new Promise((resolve) => setTimeout(resolve, 20));
    mark('before the end');
    await once(stream.end('Bob\t40\n'), 'finish');
    return (await (await sql`COPY users TO STDOUT`.readable()).toArray()).join('');
  });
  if (sql.batch) await step('batch', () => sql.batch([sql`SELECT 1 FROM users`, sql`SELECT age FROM users`]));
  await step('listen', async () => {
    let heard;
    const notified = new Promise((resolve) => (heard = resolve));
    // The traced and untraced runs are concurrent, and must not receive each other's notification.
    const channel = `probewright_${process.pid}`;
    await sql.listen(channel, () => heard(mark('notified')));
    await sql.notify(channel, '');
    await notified;
  });
  await sql.end();
  return seen;
}

const runShop = compareWithOneUntracedRun(shop);

for (const format of FORMATS) {
  describe(`postgres (${format})`, () => {
    needsServers('postgres');
    let result;
    before(async () => {
      result = await runShop(withPostgres({ format }));
    });
    const parentOf = (name) =>
      result.spans.find((span) => span.spanId === only(result.spans, name).parentSpanId)?.name;

    it("describes a query, and none of the library's own", () =>
      assert.deepEqual(only(queriesUnder(result, 'tagged')).attributes, {
        'db.system.name': 'postgresql',
        'db.namespace': server.database,
        'db.query.text': 'SELECT $1::int AS n, ? FROM pg_am LIMIT ?',
        'db.query.summary': 'SELECT pg_am',
        'server.address': server.host,
        'server.port': server.port,
      }));

    it('shows helpers and fragments as they are sent', () => {
      const [insert, select] = queriesUnder(result, 'helpers');
      assert.equal(insert.name, 'INSERT "users"');
      assert.match(insert.attributes['db.query.text'], /\("name", ?"age"\) ?values ?\(\$1, ?\$2\)$/);
      assert.equal(select.attributes['db.query.text'], 'SELECT name FROM users WHERE age > $1');
    });

    it('does not start a query that nobody waits for', () =>
      assert.deepEqual(
        databaseSpans(result).filter((span) => span.attributes['db.query.text'] === 'SELECT ?'),
        [],
      ));

    it('gives queries that share a connection, and their callbacks, to their callers', () => {
      assert.deepEqual(textsUnder(result, 'first'), ['SELECT ? AS first']);
      assert.deepEqual(textsUnder(result, 'second'), ['SELECT ? AS second']);
      assert.deepEqual(textsUnder(result, 'transaction'), ['begin', 'SELECT ? AS third', 'commit']);
      assert.deepEqual([parentOf('each row'), parentOf('each batch')], ['second', 'cursor']);
    });

    it('ends the span of a cursor that is left early', () =>
      assert.deepEqual(textsUnder(result, 'cursor'), ['SELECT generate_series(?, ?) n', 'SELECT ? AS one']));

    it('follows a COPY to the end of its stream', () => {
      const [into, out] = queriesUnder(result, 'copy');
      assert.ok(into.startTime + into.duration >= only(result.spans, 'before the end').startTime - 1);
      assert.deepEqual([into.status.code, out.status.code, out.name], ['unset', 'unset', 'COPY users']);
    });

    if (hasVersion('postgres', '>=4')) {
      it('gives a batch one span', () =>
        assertAttributes(only(queriesUnder(result, 'batch')), {
          'db.query.summary': 'BATCH SELECT users',
          'db.query.text': 'SELECT ? FROM users; SELECT age FROM users',
          'db.operation.batch.size': 2,
        }));
    }

    it('keeps notifications out of the trace that began to listen', () =>
      assert.equal(parentOf('notified'), undefined));
  });
}
