import type { Attributes, AttributeValue } from '@opentelemetry/api';
import type { PropertyPath } from '../../config/rules.js';
import type { AdvisedCall } from '../../probe/rules.js';

/** An array attribute is truncated to this many items, which bounds the cost per call. */
const MAX_ARRAY_ITEMS = 128;
// Prevents recursion. Reading a path may run a getter that is itself traced, and whose span reads the same
// path.
let isReading = false;

/**
 * Reads span attributes from a traced call, by property paths such as `args[0].id` or `result.status`. An
 * attribute is undefined if its value is missing, or is an object other than an array.
 */
export function readAttributes(paths: readonly [string, PropertyPath][], call: AdvisedCall): Attributes {
  const attributes: Attributes = {};
  if (isReading) return attributes;
  isReading = true;
  for (const [key, { root, steps }] of paths) {
    try {
      let value = root === 'this' ? call.receiver : call[root];
      for (const step of steps) value = value?.[step];
      attributes[key] = Array.isArray(value) ? toArrayAttribute(value) : toPrimitive(value);
    } catch {
      // One of the app's getters threw, perhaps because its object is not initialised yet. Skip the
      // attribute.
    }
  }
  isReading = false;
  return attributes;
}

function toPrimitive(value: unknown): string | number | boolean | undefined {
  if (typeof value === 'bigint') return String(value);
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean'
    ? value
    : undefined;
}

/** Returns undefined unless all items are primitives of one type, as OpenTelemetry requires of an array. */
function toArrayAttribute(values: unknown[]): AttributeValue | undefined {
  const items = Array.from({ length: Math.min(values.length, MAX_ARRAY_ITEMS) }, (_, index) =>
    toPrimitive(values[index]),
  );
  return items.every((item) => item !== undefined && typeof item === typeof items[0])
    ? (items as string[])
    : undefined;
}
