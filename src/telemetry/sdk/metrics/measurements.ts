// Checks the values that the app gives to the metrics API. The SDK's aggregators throw at some, and others spoil a metric
// for the life of the process.
import { diag, type MetricOptions, ValueType } from '@opentelemetry/api';
import { InstrumentType } from '@opentelemetry/sdk-metrics';
import { warn } from '../../../base/diag.js';
import { toText } from '../../otlp/fields.js';
import type { Descriptor } from './types.js';

/** The specification's syntax for the name of an instrument. */
const VALID_NAME = /^[a-z][\w./-]{0,254}$/i;

/** Returns the number to record, or `undefined` if the instrument cannot take the value. */
export function toMeasurement(value: unknown, descriptor: Descriptor): number | undefined {
  const isUsual = typeof value === 'number' && value >= 0 && value < Infinity;
  return isUsual && descriptor.valueType === ValueType.DOUBLE
    ? value
    : toCheckedMeasurement(value, descriptor);
}

function toCheckedMeasurement(value: unknown, { name, type, valueType }: Descriptor): number | undefined {
  const number = typeof value === 'bigint' ? Number(value) : value;
  const isGauge = type === InstrumentType.GAUGE || type === InstrumentType.OBSERVABLE_GAUGE;
  const isMonotonic = type === InstrumentType.COUNTER || type === InstrumentType.HISTOGRAM;
  if (isMonotonic && typeof number === 'number' && number < 0) {
    diag.warn(`a value of the metric "${name}" is negative, so it is dropped`);
    return undefined;
  }
  const allowsNonFinite = isGauge && valueType === ValueType.DOUBLE;
  if (typeof number !== 'number' || !(allowsNonFinite || Number.isFinite(number))) {
    warn(`a value of the metric "${name}" is not a finite number, so it is dropped`, 'invalid measurement');
    return undefined;
  }
  if (valueType === ValueType.DOUBLE || Number.isInteger(number)) return number;
  diag.warn(
    `a value of the metric "${name}" is not the integer that its valueType asks for, so it is truncated`,
  );
  return Math.trunc(number);
}

/** Describes an instrument with the types that the SDK relies on. */
export function toDescriptor(
  type: InstrumentType,
  givenName: unknown,
  options: MetricOptions | undefined,
): Descriptor {
  const name = toText(givenName);
  if (!VALID_NAME.test(name))
    diag.warn(
      `the metric name "${name}" is invalid; use a letter, then up to 254 letters, digits or any of _ . - /`,
    );
  const boundaries = options?.advice?.explicitBucketBoundaries;
  return {
    name,
    type,
    description: toText(options?.description),
    unit: toText(options?.unit),
    valueType: options?.valueType === ValueType.INT ? ValueType.INT : ValueType.DOUBLE,
    advice: {
      ...options?.advice,
      ...(boundaries && { explicitBucketBoundaries: toBoundaries(boundaries, name) }),
    },
  };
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
