// Most probes load when the app imports the package that they instrument. This probe instruments no package,
// so it loads at start-up. Each time that metrics are collected, a single batch callback reads the values
// from `node:perf_hooks`, `node:v8` and `process`.
import { isMainThread, threadId } from 'node:worker_threads';
import { type BatchObservableResult, createNoopMeter } from '@opentelemetry/api';
import { defineProbe, type ProbeContext } from 'probewright/probe';
import { measureActiveResources, measureEventLoopDelay, measureEventLoopUtilization } from './event-loop.js';
import { measureGarbageCollections, measureHeapSpaces } from './memory.js';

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
 * Reports Node.js runtime metrics: event loop delay and utilization, active resources, heap space sizes and
 * garbage collection durations. Worker threads are measured only with the `worker-threads` option.
 */
export default defineProbe({
  id: 'runtime',
  description: 'Records event loop, heap and garbage collection metrics.',
  options,

  load: (probe) => ({ stop: measure(probe) }),

  configure(probe) {
    probe.state.stop?.();
    probe.state.stop = measure(probe);
  },

  close: ({ state }) => state.stop?.(),
});

/**
 * Starts measuring and returns a function that stops it. Returns `undefined` if metrics are off for this
 * thread.
 */
function measure({
  meter,
  guard,
  options: settings,
}: ProbeContext<typeof options>): (() => void) | undefined {
  const isWanted = settings.enabled && (isMainThread || settings['worker-threads']);
  if (!isWanted || meter === createNoopMeter()) return undefined;

  // Each thread has its own event loop and heap. Threads may export with identical resource attributes, so a
  // worker's metrics need `thread.id` to form separate series.
  const thread = isMainThread ? {} : { 'thread.id': threadId };
  const groups = [
    measureEventLoopDelay(meter, Math.round(settings['delay-resolution'])),
    measureEventLoopUtilization(meter),
    measureActiveResources(meter),
    measureHeapSpaces(meter),
    measureGarbageCollections(meter, thread, guard),
  ];
  const instruments = groups.flatMap((gauges) => gauges.instruments);
  const collect = guard((result: BatchObservableResult) => {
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
