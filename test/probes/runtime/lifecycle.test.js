import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { run } from '../../support/run.js';

async function switching({ sdk, hooks, Instrumentation, probe, sleep }) {
  // Counts the timers and observers that are at work.
  let running = 0;
  const timers = Object.getPrototypeOf(hooks.monitorEventLoopDelay());
  const observers = hooks.PerformanceObserver.prototype;
  const steps = [
    [timers, 'enable', 1],
    [timers, 'disable', -1],
    [observers, 'observe', 1],
    [observers, 'disconnect', -1],
  ];
  for (const [prototype, name, step] of steps) {
    const original = prototype[name];
    prototype[name] = function (...args) {
      running += step;
      return original.apply(this, args);
    };
  }

  class Reader extends sdk.MetricReader {
    async onForceFlush() {}
    async onShutdown() {}
  }
  const reader = new Reader({ aggregationTemporalitySelector: () => sdk.AggregationTemporality.DELTA });
  const look = async () => {
    const { resourceMetrics } = await reader.collect();
    const all = resourceMetrics.scopeMetrics.flatMap(({ metrics }) => metrics);
    const resources = all.find(({ descriptor }) => descriptor.name === 'v8js.resource.active');
    const timeouts = resources?.dataPoints.find(
      ({ attributes }) => attributes['v8js.resource.type'] === 'Timeout',
    );
    return {
      running,
      reports: all.some(({ descriptor }) => descriptor.name.includes('heap')),
      timeouts: timeouts?.value,
    };
  };
  const seen = {};

  const withoutMeter = new Instrumentation([probe()]);
  await withoutMeter.start();
  seen.withoutMeter = running;
  await withoutMeter.close();

  const meterProvider = new sdk.MeterProvider({ readers: [reader] });
  const instrumentation = new Instrumentation([probe()], { meterProvider });
  const set = (runtime) => instrumentation.configure({ probes: { runtime } });
  await instrumentation.start();
  const timer = sleep(1);
  seen.started = await look();
  await timer;
  await new Promise(setImmediate);
  seen.idle = await look();
  set({ enabled: false });
  seen.disabled = await look();
  set({ enabled: true });
  set({ 'delay-resolution': 50 });
  seen.enabled = await look();
  await instrumentation.close();
  seen.closed = await look();
  return seen;
}

describe('the runtime probe', () => {
  let seen;
  before(async () => {
    const imports = {
      hooks: 'node:perf_hooks',
      sdk: '@opentelemetry/sdk-metrics',
      '{ Instrumentation }': 'probewright',
      probe: 'probewright/probes/runtime',
    };
    const files = withLibraries('@opentelemetry/sdk-metrics');
    seen = (await run(switching, { format: 'cjs', traced: false, imports, files })).value;
  });

  it('measures only while it is enabled', () => {
    const states = ['started', 'disabled', 'enabled', 'closed'].map((step) => [
      seen[step].running,
      seen[step].reports,
    ]);
    assert.deepEqual(states, [
      [2, true],
      [0, false],
      [2, true],
      [0, false],
    ]);
  });

  it('runs only the observer for the heap warning when metrics go nowhere', () =>
    assert.equal(seen.withoutMeter, 1));

  it('holds no timer of its own, and reports 0 for a resource that has gone', () => {
    assert.deepEqual([seen.started.timeouts, seen.idle.timeouts], [1, 0]);
  });
});
