import type { AnyValue } from '@opentelemetry/api';
import { exceptionAttributes } from '../../../redaction/exceptions.js';
import { isError } from './exceptions.js';

const MAX_DEPTH = 10;
const MAX_VALUES = 2000;

/**
 * Plain data that a record can hold. It is a copy, as records are encoded later and the app may change
 * its objects meanwhile, and it is bounded, as somebody will log a socket.
 */
export function snapshot(root: unknown): AnyValue {
  const ancestors: object[] = [];
  let left = MAX_VALUES;

  function copy(given: unknown): AnyValue {
    left--;
    const value = hasToJson(given) ? given.toJSON() : given;
    if (typeof value === 'function' || typeof value === 'symbol') return undefined;
    if (typeof value === 'bigint') return String(value);
    if (typeof value !== 'object' || value === null) return value as AnyValue;
    if (ancestors.includes(value)) return '[Circular]';
    if (ancestors.length >= MAX_DEPTH || left <= 0 || ArrayBuffer.isView(value)) return '[Omitted]';
    ancestors.push(value);
    const copied = Array.isArray(value) ? value.slice(0, left).map(copy) : copyFields(value);
    ancestors.pop();
    return copied;
  }

  function copyFields(object: object): AnyValue {
    const keys = Object.keys(object).slice(0, left);
    const entries = keys.map((key) => [key, copy((object as Record<string, unknown>)[key])]);
    const fields = Object.fromEntries(entries);
    // No logger has written these texts, so `errors.messages` applies to them.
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

// A buffer's `toJSON` makes an array of all its bytes.
function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof (value as { toJSON?: unknown } | null)?.toJSON === 'function' && !ArrayBuffer.isView(value);
}
