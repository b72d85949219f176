import { inspect } from 'node:util';
import type { Attributes } from '@opentelemetry/api';
import { truncate } from '../../../base/truncate.js';

/**
 * The most parameters to record. By default a span holds at most 128 attributes, and the parameters must
 * leave room for the span's other attributes.
 */
const MAX_PARAMETERS = 64;
/** The most characters to record of each value, which may be a whole document or file. */
const MAX_LENGTH = 1024;

/** Adds `db.query.parameter.<key>` attributes, by index for an array and by name for an object. */
export function captureParameters(attributes: Attributes, parameters: unknown): void {
  if (typeof parameters !== 'object' || parameters === null) return;
  for (const key of Object.keys(parameters).slice(0, MAX_PARAMETERS)) {
    const value: unknown = Object.getOwnPropertyDescriptor(parameters, key)?.value;
    attributes[`db.query.parameter.${key}`] = truncate(formatValue(value), MAX_LENGTH);
  }
}

/** Formats a value without calling any `toString` or `toJSON` that the app has defined. */
function formatValue(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Uint8Array) return Buffer.from(value.subarray(0, MAX_LENGTH)).toString('hex');
  if (value instanceof Date) return String(Date.prototype.toJSON.call(value));
  return inspect(value, { customInspect: false, breakLength: Infinity, maxStringLength: MAX_LENGTH });
}
