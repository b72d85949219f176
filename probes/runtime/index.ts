// Most probes load when the app imports the package that they instrument. This probe instruments no package,
// so it loads at start-up. Each time that metrics are collected, a single batch callback reads the values
// from `node:perf_hooks`, `node:v8` and `process`.
import { PerformanceObserver } from 'node:perf_hooks';
import { isMainThread, threadId } from 'node:worker_threads';
import { type Attributes, type BatchObservableResult, createNoopMeter } from '@opentelemetry/api';
import { defineProbe, type ProbeContext } from 'probewright/probe';
import { measureActiveResources, measureEventLoopDelay, measureEventLoopUtilization } from './event-loop.js';
import { HeapPressure } from './heap-pressure.js';
import { createGcRecorder, measureHeap } from './memory.js';
import { measureProcess } from './process.js';

const options = {
  'delay-resolution': {
    type: 'number',
    default: 10,
    min: 1,
    max: 60_000,
    description: 'The interval, in milliseconds, at which the event loop delay is sampled.',
  },
  'worker-threads': {
    type: 'boolean',
    default: false,
    description: 'Also records the metrics of each worker thread, with a `thread.id` attribute.',
  },
} as const;

/**
 * Reports Node.js runtime metrics: CPU time, memory usage, event loop delay and utilization, active
 * resources, heap sizes and garbage collection durations. Worker threads are measured only with the
 * `worker-threads` option. In every thread, it also warns if the heap stays near its limit.
 */
export default defineProbe({
  id: 'runtime',
  description:
    'Records CPU, memory, event loop and garbage collection metrics, and warns of a nearly full heap.',
  options,

  load: (probe) => ({ stop: start(probe) }),

  configure(probe) {
    probe.state.stop?.();
    probe.state.stop = start(probe);
  },

  close: ({ state }) => state.stop?.(),
});

/** Starts the heap warning and the metrics, and returns a function that stops them. */
function start(probe: ProbeContext<typeof options>): (() => void) | undefined {
  const { meter, guard, options: settings } = probe;
  if (!settings.enabled) return undefined;
  const hasMetrics = (isMainThread || settings['worker-threads']) && meter !== createNoopMeter();
  // Each thread has its own event loop and heap. Threads may export with identical resource attributes, so a
  // worker's metrics need `thread.id` to form separate series.
  const thread = isMainThread ? {} : { 'thread.id': threadId };

  const heapPressure = new HeapPressure(probe);
  const recordCollections = hasMetrics ? createGcRecorder(meter, thread) : undefined;
  const observer = new PerformanceObserver(
    guard((list) => {
      recordCollections?.(list.getEntries());
      heapPressure.check();
    }),
  );
  observer.observe({ entryTypes: ['gc'] });
  const stopMeasuring =
    recordCollections && measure(probe, thread, () => recordCollections(observer.takeRecords()));

  return () => {
    observer.disconnect();
    heapPressure.stop();
    stopMeasuring?.();
  };
}

/** Registers the observable instruments, and returns a function that removes them. */
function measure(
  { meter, guard, options: settings }: ProbeContext<typeof options>,
  thread: Attributes,
  recordPendingCollections: () => void,
): () => void {
  const groups = [
    measureEventLoopDelay(meter, Math.round(settings['delay-resolution'])),
    measureEventLoopUtilization(meter),
    measureActiveResources(meter),
    measureHeap(meter),
    ...(isMainThread ? [measureProcess(meter)] : []),
  ];
  const instruments = groups.flatMap((gauges) => gauges.instruments);
  const collect = guard((result: BatchObservableResult) => {
    recordPendingCollections();
    for (const gauges of groups) {
      gauges.read((instrument, value, extra) => result.observe(instrument, value, { ...thread, ...extra }));
    }
  });
  meter.addBatchObservableCallback(collect, instruments);

  return () => {
    meter.removeBatchObservableCallback(collect, instruments);
    for (const gauges of groups) gauges.stop?.();
  };
}
