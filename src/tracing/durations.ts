import type { Histogram, Meter } from '@opentelemetry/api';

/** The bucket boundaries, in seconds, that the semantic conventions recommend for HTTP request durations. */
const STANDARD_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

/**
 * A property that marks the agent's own metric instruments, which skip attributes whose value is `undefined`.
 * An instrument without this property, such as one from the OpenTelemetry SDK, would export those attributes,
 * so the caller must remove them before it records a value.
 */
export const IGNORES_UNDEFINED: unique symbol = Symbol('ignores undefined attributes');

/**
 * Creates a histogram for durations in seconds. To record the duration of a traced call, pass the histogram
 * as `duration` to the probe API's `Operation` class, which records it when the call's span ends.
 *
 * @param meter The probe's meter.
 * @param name The metric name, such as `db.client.operation.duration`.
 * @param description The metric description.
 * @param buckets Bucket boundaries in seconds. The default is 14 boundaries from 5 ms to 10 s.
 */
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
