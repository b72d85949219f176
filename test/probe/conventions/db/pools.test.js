import assert from 'node:assert/strict';
import { run } from '../../../support/run.js';
import { only } from '../../../support/spans.js';

async function app({ PoolTracing, metrics, trace, sleep }) {
  const guard = (callback) => callback;
  function createLibrary(scope) {
    const { signal } = new AbortController();
    const pools = new PoolTracing(
      { tracer: trace.getTracer(scope), meter: metrics.getMeter(scope), guard, signal },
      {
        describe: ({ namespace, host }) => ({ system: 'postgresql', server: { namespace, host } }),
        read: ({ limit = 1, isClosed = false }) => ({ limit, idle: 1, used: 0, pending: 0, isClosed }),
      },
    );
    const acquire = pools.traced({ pool: (pool) => pool })(() => {}, guard);
    return (pool) => {
      acquire.call(pool);
      return pool;
    };
  }

  const reusing = createLibrary('reusing');
  reusing({ namespace: 'shop' }).isClosed = true;
  const dropped = new WeakRef(reusing({ namespace: 'dropped' }));
  const [leaking, tenants] = ['leaking', 'tenants'].map(createLibrary);
  globalThis.kept = [
    reusing({ namespace: 'shop', limit: 2 }),
    reusing({ namespace: 'shop', limit: 3 }),
    reusing({ namespace: 'shop', limit: 4, host: 'replica' }),
    reusing({ namespace: 'unlimited', limit: Number.POSITIVE_INFINITY }),
    Array.from({ length: 25 }, () => leaking({ namespace: 'shop' })),
    Array.from({ length: 150 }, (_, index) => tenants({ namespace: `tenant${index}` })),
  ];
  await sleep(0);
  globalThis.gc();
  return dropped.deref() === undefined;
}

describe('the series of PoolTracing', () => {
  let result;
  before(async () => {
    result = await run(app, {
      imports: { '{ PoolTracing }': 'probewright/probe', '{ metrics, trace }': '@opentelemetry/api' },
      nodeArgs: ['--expose-gc'],
    });
  });
  const limitsOf = (scope) =>
    only(
      result.metrics,
      (metric) => metric.scope === scope && metric.name === 'db.client.connection.limit',
    ).points.map(({ attributes, value }) => [attributes['db.client.connection.pool.name'], value]);

  it('number the open pools to one database, and omit closed and collected pools', () => {
    assert.equal(result.value, true, 'the dropped pool was retained');
    assert.deepEqual(limitsOf('reusing'), [
      ['shop', 2],
      ['shop#2', 3],
      ['shop', 4],
    ]);
  });

  it('are limited for one database, and add up the pools beyond the limit', () => {
    assert.deepEqual(limitsOf('leaking').slice(8), [
      ['shop#9', 1],
      ['shop#10', 16],
    ]);
  });

  it('are limited in total', () => {
    assert.deepEqual(limitsOf('tenants').slice(99), [
      ['tenant99', 1],
      ['_OTHER', 50],
    ]);
  });
});
