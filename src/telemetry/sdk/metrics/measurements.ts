// Validates the values that the app passes to the metrics API. The SDK's aggregators throw for some values,
// and others, such as NaN, corrupt a cumulative metric for the life of the process.
import { diag, type MetricOptions, ValueType } from '@opentelemetry/api';
import { InstrumentType } from '@opentelemetry/sdk-metrics';
import { warn } from '../../../base/diag.js';
import { toText } from '../../otlp/fields.js';
import type { Descriptor } from './types.js';

/** The specification's syntax for the name of an instrument. */
const VALID_NAME = /^[a-z][\w./-]{0,254}$/i;

/** Returns the number to record, or `undefined` if the value is invalid for the instrument. */
export function toMeasurement(value: unknown, descriptor: Descriptor): number | undefined {
  // Fast path: a finite, non-negative number is valid for every instrument whose `valueType` is `DOUBLE`.
  const isAlwaysValid = typeof value === 'number' && value >= 0 && value < Infinity;
  if (isAlwaysValid && descriptor.valueType === ValueType.DOUBLE) return value;
  return toCheckedMeasurement(value, descriptor);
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

/**
 * Builds an instrument's descriptor, and converts the app's arguments to the types that the SDK relies on.
 */
export function toDescriptor(
  type: InstrumentType,
  inputName: unknown,
  options: MetricOptions | undefined,
): Descriptor {
  const name = toText(inputName);
  if (!VALID_NAME.test(name)) {
    diag.warn(
      `the metric name "${name}" is invalid; use a letter, then up to 254 letters, digits or any of _ . - /`,
    );
  }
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

/**
 * Validates histogram boundaries, and removes duplicates because OTLP requires strictly increasing
 * boundaries. Sorting the boundaries and removing infinite ones is left to the SDK.
 */
function toBoundaries(input: unknown, metric: string): number[] | undefined {
  const isInvalid = (boundary: unknown) => typeof boundary !== 'number' || Number.isNaN(boundary);
  try {
    // Unlike `some`, `findIndex` also visits the holes of a sparse array.
    if (Array.isArray(input) && input.findIndex(isInvalid) === -1) return [...new Set(input)];
  } catch {
    // A list that throws when it is read gets the same warning as any other invalid list.
  }
  warn(
    `explicitBucketBoundaries of the metric "${metric}" is not a list of numbers, so it is ignored`,
    'invalid boundaries',
  );
  return undefined;
}
