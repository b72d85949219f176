// The build calls these where the app's values enter the SDK for metrics, which throws at some and keeps others that
// spoil a metric for the life of the process.
import { type MetricOptions, ValueType } from '@opentelemetry/api';
import { warn } from '../../base/diag.js';
import { toText } from '../otlp/fields.js';

/** Returns the number to record, or `undefined` if there is none. NaN and infinities are allowed only if `isGauge`. */
export function toMeasurement(value: unknown, metric: string, isGauge: boolean): number | undefined {
  const number = typeof value === 'bigint' ? Number(value) : value;
  if (typeof number === 'number' && (isGauge || Number.isFinite(number))) return number;
  warn(`a value of the metric "${metric}" is not a finite number, so it is dropped`, 'invalid measurement');
  return undefined;
}

/** `value < 0`, which does not throw at a symbol or call an object's `valueOf`. */
export const isNegative = (value: unknown): boolean =>
  (typeof value === 'number' || typeof value === 'bigint') && value < 0;

/** The name and options of an instrument, with the types that the SDK relies on. */
export function toInstrument(name: unknown, options: MetricOptions | undefined): [string, MetricOptions] {
  const checked: MetricOptions = {
    description: toText(options?.description),
    unit: toText(options?.unit),
    valueType: options?.valueType === ValueType.INT ? ValueType.INT : ValueType.DOUBLE,
    advice: options?.advice,
  };
  const boundaries = options?.advice?.explicitBucketBoundaries;
  if (boundaries)
    checked.advice = { ...options.advice, explicitBucketBoundaries: toBoundaries(boundaries, toText(name)) };
  return [toText(name), checked];
}

/** OTLP requires boundaries that strictly increase. The SDK sorts them and removes the infinities. */
function toBoundaries(given: unknown, metric: string): number[] | undefined {
  try {
    if (
      Array.isArray(given) &&
      given.findIndex((each) => typeof each !== 'number' || Number.isNaN(each)) === -1
    )
      return [...new Set(given)];
  } catch {
    // A list that cannot be read is reported like any other.
  }
  warn(
    `explicitBucketBoundaries of the metric "${metric}" is not a list of numbers, so it is ignored`,
    'invalid boundaries',
  );
  return undefined;
}
