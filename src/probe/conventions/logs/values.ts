import type { AnyValue } from '@opentelemetry/api';
import { exceptionAttributes } from '../../../redaction/exceptions.js';
import { isError } from './exceptions.js';

// An app may log an object that refers to much of the heap, such as a socket. These limits bound the copy.
/** Objects that are nested deeper than this become `[Omitted]`. */
const MAX_DEPTH = 10;
/** After about this many values, further objects become `[Omitted]`. */
const MAX_VALUES = 2000;

/**
 * Returns a bounded deep copy of `root` as plain data for a log record. A copy is needed because records are
 * encoded later, and the app may modify its objects before then.
 */
export function snapshot(root: unknown): AnyValue {
  const ancestors: object[] = [];
  let valuesLeft = MAX_VALUES;

  function copy(original: unknown): AnyValue {
    valuesLeft--;
    const value = hasToJson(original) ? original.toJSON() : original;
    if (typeof value === 'function' || typeof value === 'symbol') return undefined;
    if (typeof value === 'bigint') return String(value);
    if (typeof value !== 'object' || value === null) return value as AnyValue;
    if (ancestors.includes(value)) return '[Circular]';
    if (ancestors.length >= MAX_DEPTH || valuesLeft <= 0 || ArrayBuffer.isView(value)) return '[Omitted]';
    ancestors.push(value);
    const copied = Array.isArray(value) ? value.slice(0, valuesLeft).map(copy) : copyFields(value);
    ancestors.pop();
    return copied;
  }

  function copyFields(object: object): AnyValue {
    const keys = Object.keys(object).slice(0, valuesLeft);
    const entries = keys.map((key) => [key, copy((object as Record<string, unknown>)[key])]);
    const fields = Object.fromEntries(entries);
    // An error's message and stack are not enumerable, so add them here. The app's logging library may have
    // missed them when it redacted the object. So get them from `exceptionAttributes`, which redacts them
    // according to the `errors.messages` setting in `.otel.yml`.
    if (isError(object)) {
      const { 'exception.message': message, 'exception.stacktrace': stack } = exceptionAttributes(object);
      Object.assign(fields, { name: copy(object.name), message, stack });
    }
    return Object.fromEntries(
      Object.entries(fields).filter(([key, value]) => key !== '' && value !== undefined),
    );
  }

  return copy(root);
}

// Buffers are excluded, because their `toJSON` creates an array of all their bytes.
function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown } | null)?.toJSON === 'function' && !ArrayBuffer.isView(value);
}
