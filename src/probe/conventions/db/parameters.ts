import { inspect } from 'node:util';
import type { Attributes } from '@opentelemetry/api';
import { cut } from '../../../base/truncate.js';

const MAX_PARAMETERS = 64;
const MAX_LENGTH = 1024;

/** Records a list of values by index, or an object of them by name. */
export function captureParameters(attributes: Attributes, parameters: unknown): void {
  if (typeof parameters !== 'object' || parameters === null) return;
  for (const key of Object.keys(parameters).slice(0, MAX_PARAMETERS)) {
    const value: unknown = Object.getOwnPropertyDescriptor(parameters, key)?.value;
    attributes[`db.query.parameter.${key}`] = cut(textOf(value), MAX_LENGTH);
  }
}

// No `toString` or `toJSON` of the app's is called.
function textOf(value: unknown): string {
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Uint8Array) return Buffer.from(value.subarray(0, MAX_LENGTH)).toString('hex');
  if (value instanceof Date) return String(Date.prototype.toJSON.call(value));
  return inspect(value, { customInspect: false, breakLength: Infinity, maxStringLength: MAX_LENGTH });
}
