import type { Resource } from '@opentelemetry/resources';
import type { TracerProvider } from '@opentelemetry/sdk-trace';
import type { TracerOptions } from '../spans/tracer.js';

interface TracerSettings {
  readonly resource: Resource;
  /** The resource's attributes, without those that a detector has yet to deliver. */
  readonly settledAttributes: object;
  /** The span limit on the length of attribute values, in characters. */
  readonly maxValueLength: number;
}

/** Returns the settings that the provider applies to every span. It reads a private field of the SDK. */
export function getTracerSettings(provider: TracerProvider): TracerSettings {
  const { resource, spanLimits } = (provider as unknown as { _tracerOptions: TracerOptions })._tracerOptions;
  // Reading `attributes` while a detector is running would make the SDK log an error. Among the raw
  // attributes, the first value for a key wins.
  const settledAttributes = resource.asyncAttributesPending
    ? Object.fromEntries(resource.getRawAttributes().filter(isSettled).reverse())
    : resource.attributes;
  return { resource, settledAttributes, maxValueLength: spanLimits.attributeValueLengthLimit || Infinity };
}

const isSettled = ([, value]: readonly [string, unknown]): boolean =>
  value != null && typeof (value as Partial<Promise<unknown>>).then !== 'function';
