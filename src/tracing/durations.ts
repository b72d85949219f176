import type { Histogram, Meter } from '@opentelemetry/api';

const STANDARD_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/** Marks the agent's own instruments, which leave out an attribute that is `undefined`. The SDK's would export it. */
export const IGNORES_UNDEFINED: unique symbol = Symbol('ignores undefined attributes');

export function durationHistogram(
  meter: Meter,
  name: string,
  description: string,
  buckets = STANDARD_BUCKETS,
): Histogram {
  return meter.createHistogram(name, {
    description,
    unit: 's',
    advice: { explicitBucketBoundaries: buckets },
  });
}
