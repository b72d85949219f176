import { constants, type PerformanceEntry } from 'node:perf_hooks';
import type { Attributes, Meter } from '@opentelemetry/api';
import type { Gauges } from './gauges.js';

const SIZES = [
  ['v8js.memory.heap.used', 'space_used_size', 'The memory in use in a heap space.'],
  ['v8js.memory.heap.space.size', 'space_size', 'The memory allocated to a heap space.'],
  ['v8js.memory.heap.space.available_size', 'space_available_size', 'The memory left in a heap space.'],
  ['v8js.memory.heap.space.physical_size', 'physical_space_size', 'The memory committed to a heap space.'],
] as const;

/** Histogram bucket boundaries, in seconds. */
const GC_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/**
 * The `v8js.gc.type` of each kind of collection. Any kind that is not listed is reported as `minor`, because
 * V8 has two kinds of minor collection and Node has a constant for only one of them.
 */
const GC_TYPES: Record<number, string> = {
  [constants.NODE_PERFORMANCE_GC_MAJOR]: 'major',
  [constants.NODE_PERFORMANCE_GC_INCREMENTAL]: 'incremental',
  [constants.NODE_PERFORMANCE_GC_WEAKCB]: 'weakcb',
};

export function measureHeap(meter: Meter): Gauges {
  // Earlier semantic conventions used this name for the size of each space. Here it is the limit of the whole
  // heap, for which the conventions have no other name.
  const limit = meter.createObservableUpDownCounter('v8js.memory.heap.limit', {
    description: 'The size to which the heap may grow.',
    unit: 'By',
  });
  const sizes = SIZES.map(([name, field, description]) => ({
    field,
    counter: meter.createObservableUpDownCounter(name, { description, unit: 'By' }),
  }));
  return {
    instruments: [limit, ...sizes.map(({ counter }) => counter)],
    read(observe) {
      // `node:v8` is loaded on first use, since importing it would slow the app's start-up.
      const v8 = process.getBuiltinModule('node:v8');
      observe(limit, v8.getHeapStatistics().heap_size_limit);
      for (const space of v8.getHeapSpaceStatistics()) {
        const attributes = { 'v8js.heap.space.name': space.space_name };
        for (const { counter, field } of sizes) observe(counter, space[field], attributes);
      }
    },
  };
}

/** Returns a function that records the durations of garbage collections. */
export function createGcRecorder(meter: Meter, thread: Attributes): (entries: PerformanceEntry[]) => void {
  const duration = meter.createHistogram('v8js.gc.duration', {
    description: 'The duration of garbage collections.',
    unit: 's',
    advice: { explicitBucketBoundaries: GC_BUCKETS },
  });
  return (entries) => {
    for (const entry of entries) {
      const { kind } = (entry as PerformanceEntry & { detail: { kind: number } }).detail;
      duration.record(entry.duration / 1000, { ...thread, 'v8js.gc.type': GC_TYPES[kind] ?? 'minor' });
    }
  };
}
