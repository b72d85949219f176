import assert from 'node:assert/strict';
import { queriesUnder } from '../../support/database.js';
import { withLibraries } from '../../support/project.js';
import { run } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { assertAttributes, assertChild, only } from '../../support/spans.js';
import { waitsIn } from '../pools/support.js';

async function app({ pg, DataSource, trace, inSpan, input: url }) {
  const tracer = trace.getTracer('app');
  const source = await new DataSource({ type: 'postgres', driver: pg, url, poolSize: 1 }).initialize();
  await Promise.all([
    inSpan(tracer, 'first', () => source.query('select 1')),
    inSpan(tracer, 'second', () => source.query('select 1')),
  ]);
  await source.destroy();
}

describe('TypeORM, which takes its connections with `pool.connect`', () => {
  needsServers('postgres');

  it('has a wait before the query of the caller that found the pool exhausted', async () => {
    const result = await run(app, {
      imports: { pg: 'pg', '{ DataSource }': 'typeorm', '{ trace }': '@opentelemetry/api' },
      files: withLibraries('pg', 'typeorm'),
      input: serverOf('postgres').url,
    });
    assert.deepEqual(waitsIn(result, 'first'), []);
    const wait = only(waitsIn(result, 'second'));
    assertChild(wait, only(result.spans, 'second'));
    assertAttributes(wait, { 'db.system.name': 'postgresql', 'probewright.pool.limit': 1 });
    assert.equal(only(queriesUnder(result, 'second')).attributes['db.query.text'], 'select ?');
  });
});
