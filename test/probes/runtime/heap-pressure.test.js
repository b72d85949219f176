import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { attempt, run, warnings } from '../../support/run.js';
import { names, only } from '../../support/spans.js';

const MIB = 1024 * 1024;
const LIMIT_MIB = 48;

// Ends a span, and then leaks about 100 KB on each turn of the event loop until the thread dies.
const LEAK = `
require('@opentelemetry/api').trace.getTracer('app').startSpan('before the leak').end();
const kept = [];
setInterval(() => kept.push(Array.from({ length: 100 }, () => new Array(128).fill(0))), 0);`;

const options = {
  files: { 'leak.cjs': LEAK, ...withLibraries('@opentelemetry/api') },
  nodeArgs: [`--max-old-space-size=${LIMIT_MIB}`],
  // Only a flush can export anything in time.
  env: { OTEL_BSP_SCHEDULE_DELAY: '600000', OTEL_BLRP_SCHEDULE_DELAY: '600000' },
};

function assertWarned(result, pattern) {
  const { eventName, severity, body, attributes, traceId } = only(result.logs, () => true);
  assert.deepEqual([eventName, severity, traceId], ['probewright.heap.near_limit', 13, undefined]);
  assert.match(body, pattern);
  assert.equal(attributes['probewright.heap.old_generation_limit'], LIMIT_MIB * MIB);
  assert.ok(attributes['v8js.memory.heap.limit'] > LIMIT_MIB * MIB);
  assert.ok(attributes['v8js.memory.heap.used'] >= 0.75 * LIMIT_MIB * MIB);
  assert.deepEqual(
    warnings(result).filter((line) => line.includes('near its limit')),
    [`runtime: ${body}`],
  );
}

describe('the heap warning', () => {
  it('is exported with the queued spans before a leak ends the process, even without metrics', async () => {
    const env = { ...options.env, OTEL_METRICS_EXPORTER: 'none' };
    const result = await attempt(({ load }) => void load('./leak.cjs'), { ...options, env });
    assert.match(result.stderr, /heap out of memory/);
    assertWarned(result, /^the heap is near its limit: \d+ of 48 MiB .* --max-old-space-size$/);
    assert.deepEqual(names(result.spans), ['before the leak']);
  });

  it("follows a worker's resourceLimits", async () => {
    async function main({ threads, once, input }) {
      const worker = new threads.Worker('./leak.cjs', { resourceLimits: { maxOldGenerationSizeMb: input } });
      return (await once(worker, 'error'))[0].code;
    }
    const imports = { threads: 'node:worker_threads' };
    const result = await attempt(main, {
      ...options,
      nodeArgs: [],
      format: 'cjs',
      imports,
      input: LIMIT_MIB,
    });
    assert.equal(result.value, 'ERR_WORKER_OUT_OF_MEMORY');
    assertWarned(result, /^the heap of worker thread \d+ .*maxOldGenerationSizeMb$/);
  });

  it('is given after one collection that leaves 85%, because the next may be the last', async () => {
    // V8 decides when real collections run, so the app reports exactly one to the probe.
    async function fill({ v8, sleep, input: limit }) {
      const usedHeapSize = Math.round(0.85 * limit);
      const collections = [{ gcType: 'MarkSweepCompact', afterGC: { heapStatistics: { usedHeapSize } } }];
      const statistics = { ...v8.getHeapStatistics(), used_heap_size: usedHeapSize };
      v8.getHeapStatistics = () => statistics;
      v8.GCProfiler = class {
        start() {}
        stop = () => ({ statistics: collections.splice(0) });
      };
      while (collections.length > 0) await sleep(5, globalThis.gc());
    }
    const nodeArgs = [...options.nodeArgs, '--expose-gc'];
    const imports = { v8: 'node:v8' };
    const result = await attempt(fill, { nodeArgs, format: 'cjs', imports, input: LIMIT_MIB * MIB });
    assertWarned(result, /^the heap is near its limit: 41 of 48 MiB/);
  });

  it('is not given for a heap that is full of garbage whenever Node reports a collection', async () => {
    async function churn({ v8, sleep, input: limit }) {
      const fillTo = (share) => {
        globalThis.gc();
        const bytes = share * limit - v8.getHeapStatistics().used_heap_size;
        return new Array(Math.round(bytes / 8)).fill(0);
      };
      const live = fillTo(0.55);
      for (let round = 0; round < 6; round++) {
        fillTo(0.8);
        await sleep(5);
      }
      return live.length > 0;
    }
    const nodeArgs = [...options.nodeArgs, '--expose-gc'];
    const { logs, value } = await run(churn, {
      nodeArgs,
      imports: { v8: 'node:v8' },
      input: LIMIT_MIB * MIB,
    });
    assert.deepEqual([logs, value], [[], true]);
  });
});
