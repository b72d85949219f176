import assert from 'node:assert/strict';
import { queriesUnder } from '../../support/database.js';
import { runAndCompare } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { only } from '../../support/spans.js';
import { withPg } from './support.js';

async function byName({ pg, trace, inSpan, input }) {
  const pool = new pg.Pool({ ...input.config, max: 1 });
  const client = new pg.Client(input.config);
  await client.connect();
  const seen = [];
  for (const [name, db] of Object.entries({ pool, client })) {
    const text = "SELECT $1::int AS n, 'hush' FROM pg_am LIMIT 1";
    const call = (step, config) =>
      inSpan(trace.getTracer('app'), `${name} ${step}`, () => db.query(config, [1])).then(
        ({ rows }) => rows,
        ({ code, message }) => code ?? message,
      );
    seen.push(await Promise.all([call('prepares', { name: 'one', text }), call('queued', { name: 'one' })]));
    seen.push(await call('later', { name: 'one' }), await call('unknown', { name: 'two' }));
    await db.end();
  }
  return seen;
}

// One module format is enough: pg has a single build, and basics.test.js loads it in both formats.
describe('a prepared statement of pg that is called by its name alone', () => {
  needsServers('postgres');
  let result;
  before(async () => {
    // pg deprecates queueing queries on one client.
    result = await runAndCompare(byName, withPg({ env: { NODE_NO_WARNINGS: '1' } }));
  });

  for (const step of ['pool later', 'pool queued', 'client later', 'client queued']) {
    it(`has its text: ${step}`, () => {
      const { name, attributes } = only(queriesUnder(result, step));
      assert.deepEqual(
        [name, attributes['db.query.summary'], attributes['db.query.text']],
        ['SELECT pg_am', 'SELECT pg_am', 'SELECT $1::int AS n, ? FROM pg_am LIMIT ?'],
      );
    });
  }

  it('is measured with the call that prepared it', () => {
    const { points } = only(result.metrics, 'db.client.operation.duration');
    assert.equal(only(points, ({ attributes }) => attributes['db.query.summary']).count, 6);
  });

  it('has no text if it was never prepared', () =>
    assert.equal(only(queriesUnder(result, 'pool unknown')).attributes['db.query.text'], undefined));
});
