import assert from 'node:assert/strict';
import { assertNotExported, queriesUnder } from '../../support/database.js';
import { attempt, run, runAndCompare } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { assertAttributes, only } from '../../support/spans.js';
import { withPostgres } from './support.js';

async function failing({ library: postgres, trace, inSpan, relay, input }) {
  const errors = {};
  const step = (name, work) =>
    inSpan(trace.getTracer('app'), name, work).catch((error) => (errors[name] = error.code));
  const sql = postgres(input.server.url, { max: 1 });
  await step('parameter', () => sql`SELECT ${'hunter2'}::text::uuid`);
  await step('undefined', () => sql`SELECT ${sql({ a: undefined })}, 'hunter2'`);
  await step('cursor', async () => {
    for await (const _ of sql`SELECT 1 / (2 - n) FROM generate_series(1, 3) n`.cursor());
  });
  await sql.end();

  const link = await relay(input.server);
  const doomed = postgres(input.server.url, { host: '127.0.0.1', port: link.port, onnotice: link.close });
  await step('dropped', () => doomed`DO $$ BEGIN RAISE NOTICE 'begun'; PERFORM pg_sleep(5); END $$`);
  await doomed.end({ timeout: 0 });
  return errors;
}

describe('postgres when things fail', () => {
  needsServers('postgres');
  let result;
  before(async () => {
    result = await runAndCompare(failing, withPostgres());
  });

  it('records the SQLSTATE, and no value', () => {
    const span = only(queriesUnder(result, 'parameter'));
    assert.deepEqual(span.status, { code: 'error', message: 'invalid input syntax for type uuid: ?' });
    assertAttributes(span, { 'error.type': '22P02', 'db.response.status_code': '22P02' });
    assertNotExported(result, /hunter2/);
  });

  for (const name of ['undefined', 'cursor', 'dropped']) {
    it(`ends the span with the error that the app gets: ${name}`, () => {
      const { status, attributes } = only(queriesUnder(result, name));
      assert.deepEqual([status.code, attributes['error.type']], ['error', result.value[name]]);
    });
  }

  it('leaves an unhandled rejection unhandled', async () => {
    const crash = ({ library: postgres, input }) => void postgres(input.server.url)`SELECT 1/0`.execute();
    const { code, stderr, spans } = await attempt(crash, withPostgres());
    assert.equal(code, 1);
    assert.equal(stderr.match(/PostgresError: division by zero/g).length, 1);
    assert.equal(only(spans, 'SELECT').status.code, 'error');
    assert.equal(only(spans, 'unhandled rejection').traceId, only(spans, 'SELECT').traceId);
  });
});

describe('postgres with sql-comment', () => {
  needsServers('postgres');

  it('comments a statement unless it is prepared', async () => {
    async function echo({ library: postgres, input }) {
      const sql = postgres(input.server.url);
      const rows = [
        await sql.unsafe('SELECT current_query() q, $1::int', [1]),
        await sql`SELECT current_query() q`,
      ];
      await sql.end();
      return rows.map(([{ q }]) => q);
    }
    const { value, spans } = await run(
      echo,
      withPostgres({ env: { PROBEWRIGHT_PROBES_POSTGRES_SQL_COMMENT: 'true' } }),
    );
    assert.match(
      value[0],
      new RegExp(`::int /\\*traceparent='00-${spans[0].traceId}-${spans[0].spanId}-0.'\\*/$`),
    );
    assert.equal(value[1], 'SELECT current_query() q');
  });
});
