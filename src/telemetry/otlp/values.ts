// Encodes attributes and other values as OTLP's `KeyValue` and `AnyValue` messages. Literal field numbers are
// from `common.proto` of opentelemetry-proto.
import { isPrimitive, type PlainValue, type Primitive, toAttributes } from './any-value.js';
import { fitsInt64, type Writer } from './writer.js';

/**
 * Writes a set of attributes. They need not have been validated: values that cannot be encoded are dropped.
 */
export function writeAttributes(out: Writer, field: number, attributes: object | undefined): void {
  const start = out.length;
  if (writePrimitiveAttributes(out, field, attributes)) return;
  out.length = start;
  writePairs(out, field, toAttributes(attributes) as Record<string, PlainValue>);
}

/**
 * The fast path, which needs no copy of the attributes. Returns false at the first value that is not a
 * primitive, and the caller must then discard the partial output.
 */
function writePrimitiveAttributes(out: Writer, field: number, attributes: object | undefined): boolean {
  if (typeof attributes !== 'object') return true;
  try {
    for (const key in attributes) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: faster than `Object.hasOwn` inside `for in`
      if (!Object.prototype.hasOwnProperty.call(attributes, key)) continue;
      const value = (attributes as Record<string, unknown>)[key];
      if (!isPrimitive(value)) return false;
      writePair(out, field, key, value);
    }
    return true;
  } catch {
    return false;
  }
}

/** Writes attributes from a flat array: `[key, value, key, value, ...]`. */
export function writeEntries(out: Writer, field: number, entries: readonly Primitive[]): void {
  for (let index = 0; index < entries.length; index += 2) {
    writePair(out, field, entries[index] as string, entries[index + 1] as Primitive);
  }
}

function writePairs(out: Writer, field: number, pairs: Record<string, PlainValue>): void {
  for (const key of Object.keys(pairs)) writePair(out, field, key, pairs[key] as PlainValue);
}

function writePair(out: Writer, field: number, key: string, value: PlainValue): void {
  if (out.shortPair(field, key, value)) return;
  const pair = out.open(field);
  out.string(1, key);
  writeValue(out, 2, value);
  out.close(pair);
}

/** Writes an `AnyValue` message. `null` is written as an empty message. */
export function writeValue(out: Writer, field: number, value: PlainValue): void {
  const start = out.open(field);
  if (typeof value === 'string') {
    out.string(1, value);
  } else if (typeof value === 'boolean') {
    out.int(2, value ? 1 : 0);
  } else if (typeof value === 'number') {
    if (fitsInt64(value)) out.int(3, value);
    else out.double(4, value);
  } else if (ArrayBuffer.isView(value)) {
    out.bytes(7, value as Uint8Array);
  } else if (Array.isArray(value)) {
    const arrayValue = out.open(5);
    for (const item of value) writeValue(out, 1, item);
    out.close(arrayValue);
  } else if (value !== null) {
    const keyValueList = out.open(6);
    writePairs(out, 1, value);
    out.close(keyValueList);
  }
  out.close(start);
}
