import assert from 'node:assert/strict';
import { run } from '../../support/run.js';
import { names, only } from '../../support/spans.js';

const DELAYS = ['min', 'max', 'mean', 'stddev', 'p50', 'p90', 'p99'].map(
  (name) => `nodejs.eventloop.delay.${name}`,
);
const UNITS = {
  ...Object.fromEntries(DELAYS.map((name) => [name, 's'])),
  'nodejs.eventloop.time': 's',
  'nodejs.eventloop.utilization': '1',
  'process.cpu.time': 's',
  'process.memory.usage': 'By',
  'v8js.gc.duration': 's',
  'v8js.memory.heap.limit': 'By',
  'v8js.memory.heap.used': 'By',
  'v8js.memory.heap.space.size': 'By',
  'v8js.memory.heap.space.available_size': 'By',
  'v8js.memory.heap.space.physical_size': 'By',
  'v8js.resource.active': '{resource}',
};

async function busy({ sleep, once, hooks, v8, threads: { Worker }, input: exits }) {
  // Enough turns of the loop for Node's sampling timer to fire before and after the block.
  for (let turn = 0; turn < 4; turn++) await sleep(15);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
  for (let turn = 0; turn < 2; turn++) await sleep(15);
  await new Promise((resolve) => {
    new hooks.PerformanceObserver(resolve).observe({ entryTypes: ['gc'] });
    globalThis.gc();
    void sleep(15);
  });
  await once(new Worker(`${process.cwd()}/worker.cjs`), 'exit');
  if (!exits) return { cpu: process.cpuUsage(), limit: v8.getHeapStatistics().heap_size_limit };
  setInterval(() => {}, 1000);
  process.exit();
}

const options = {
  imports: { hooks: 'node:perf_hooks', threads: 'node:worker_threads', v8: 'node:v8' },
  nodeArgs: ['--expose-gc'],
  files: { 'worker.cjs': 'setTimeout(() => {}, 1);' },
};
const pointOf = (metrics, name, value) =>
  only(only(metrics, name).points, ({ attributes }) => !value || Object.values(attributes).includes(value));

describe('runtime metrics', () => {
  describe('of an ES module that comes to its natural end', () => {
    let metrics;
    let measured;
    before(async () => {
      ({ runtime: metrics, value: measured } = await run(busy, options));
    });

    it("show the process's CPU time in seconds, its memory and the heap's limit", () => {
      for (const mode of ['user', 'system']) {
        const { attributes, value } = pointOf(metrics, 'process.cpu.time', mode);
        assert.deepEqual(attributes, { 'cpu.mode': mode });
        assert.ok(value >= measured.cpu[mode] / 1e6 && value < 100, String(value));
      }
      const { value: oldSpace } = pointOf(metrics, 'v8js.memory.heap.used', 'old_space');
      assert.ok(pointOf(metrics, 'process.memory.usage').value > oldSpace);
      const { attributes, value } = pointOf(metrics, 'v8js.memory.heap.limit');
      assert.deepEqual([attributes, value], [{}, measured.limit]);
    });

    it('are those of the conventions, from the main thread alone', () => {
      // Whether any resource is left at the end depends on where stdout leads.
      const units = Object.fromEntries(metrics.map(({ name, unit }) => [name, unit]));
      assert.deepEqual({ 'v8js.resource.active': '{resource}', ...units }, UNITS);
      assert.equal(metrics.length, Object.keys(units).length);
      assert.doesNotMatch(JSON.stringify(metrics), /thread\.id/);
    });

    it('show a blocked event loop, in seconds', () => {
      const [min, max, mean, , p50, p90, p99] = DELAYS.map((name) => pointOf(metrics, name).value);
      assert.ok(max >= 0.05 && max < 40, String(max));
      assert.ok(min > 0 && min <= mean && mean <= max && p50 <= p90 && p90 <= p99);
      const [active, idle] = ['active', 'idle'].map((state) =>
        pointOf(metrics, 'nodejs.eventloop.time', state),
      );
      assert.ok(active.value >= 0.05 && active.value < 40 && idle.value >= 0);
      const { value } = pointOf(metrics, 'nodejs.eventloop.utilization');
      assert.ok(value > 0 && value <= 1);
    });

    it('show the heap by space, and collections by type', () => {
      const used = pointOf(metrics, 'v8js.memory.heap.used', 'old_space');
      assert.deepEqual(used.attributes, { 'v8js.heap.space.name': 'old_space' });
      assert.ok(
        used.value > 1e6 && used.value <= pointOf(metrics, 'v8js.memory.heap.space.size', 'old_space').value,
      );
      const major = pointOf(metrics, 'v8js.gc.duration', 'major');
      assert.deepEqual([major.attributes, major.boundaries[0]], [{ 'v8js.gc.type': 'major' }, 0.005]);
      assert.ok(major.count >= 1 && major.sum > 0);
    });
  });

  describe('of a CommonJS app that calls process.exit(), with worker threads measured', () => {
    let metrics;
    before(async () => {
      const env = { PROBEWRIGHT_PROBES_RUNTIME_WORKER_THREADS: 'true' };
      ({ runtime: metrics } = await run(busy, { ...options, format: 'cjs', input: true, env }));
    });
    const threadsOf = ({ points }) => [...new Set(points.map(({ attributes }) => 'thread.id' in attributes))];

    it('are in the last export', () => {
      const main = metrics.filter((metric) => !threadsOf(metric)[0]);
      assert.deepEqual(names(main).sort(), Object.keys(UNITS).sort());
      assert.ok(pointOf(main, 'v8js.resource.active', 'Timeout').value >= 1);
    });

    it('measure the process only once', () => {
      const processMetrics = metrics.filter(({ name }) => name.startsWith('process.'));
      assert.deepEqual(processMetrics.map(threadsOf), [[false], [false]]);
    });

    it('keep the threads apart', () => {
      const heaps = metrics.filter(({ name }) => name === 'v8js.memory.heap.used');
      assert.deepEqual(heaps.map(threadsOf).sort(), [[false], [true]]);
    });
  });
});
