import { isPrimitive, type PlainValue, type Primitive, toAttributes } from './any-value.js';
import { fitsInt64, type Writer } from './writer.js';

/** Writes any set of attributes, whether or not the SDK has checked it. */
export function writeAttributes(out: Writer, field: number, attributes: object | undefined): void {
  const start = out.length;
  if (writePrimitiveAttributes(out, field, attributes)) return;
  out.length = start;
  writePairs(out, field, toAttributes(attributes) as Record<string, PlainValue>);
}

/** The usual case, which needs no copy. Returns false, part of the way through, at the first other value. */
function writePrimitiveAttributes(out: Writer, field: number, attributes: object | undefined): boolean {
  if (typeof attributes !== 'object') return true;
  try {
    for (const key in attributes) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: in a `for in`, V8 makes this form free and not the other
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
  for (let index = 0; index < entries.length; index += 2)
    writePair(out, field, entries[index] as string, entries[index + 1] as Primitive);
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

/** OTLP's `AnyValue`, which is empty for `null`. */
export function writeValue(out: Writer, field: number, value: PlainValue): void {
  const start = out.open(field);
  if (typeof value === 'string') out.string(1, value);
  else if (typeof value === 'boolean') out.int(2, value ? 1 : 0);
  else if (typeof value === 'number') {
    if (fitsInt64(value)) out.int(3, value);
    else out.double(4, value);
  } else if (ArrayBuffer.isView(value)) out.bytes(7, value as Uint8Array);
  else if (value !== null) {
    const inner = out.open(Array.isArray(value) ? 5 : 6);
    if (Array.isArray(value)) for (const item of value) writeValue(out, 1, item);
    else writePairs(out, 1, value);
    out.close(inner);
  }
  out.close(start);
}
