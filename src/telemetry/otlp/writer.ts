// A protobuf encoder for OTLP. Every span is encoded on the app's thread as it ends, so the writer reuses one
// buffer, and has fast paths for short ASCII strings and for typical attributes.
import type { HrTime } from '@opentelemetry/api';
import { toText } from './fields.js';

// Protobuf's wire types.
const VARINT = 0;
const FIXED_64 = 1;
const DELIMITED = 2;
const FIXED_32 = 5;

const INITIAL_BUFFER_BYTES = 1024;
/** A larger buffer is not reused, so that one rare large item does not hold memory permanently. */
const MAX_REUSED_BUFFER_BYTES = 1024 * 1024;
/** Enough for a field's tag (up to 2 bytes) followed by any number or length (up to 10). */
const MAX_TAG_AND_NUMBER_BYTES = 12;

/**
 * `shortPair`, the fast path for attributes, accepts at most this many characters in a key and its string
 * value together. The tags, the lengths and an integer value add at most 10 bytes. The `KeyValue` message
 * therefore has at most 127 bytes, so each of its length prefixes fits in one byte.
 */
const MAX_SHORT_PAIR_LENGTH = 117;
/** The most that `shortPair` writes: a tag, a one-byte length, and a message of up to 127 bytes. */
const SHORT_PAIR_BYTES = 129;
/** The largest integer value that `shortPair` accepts. */
const MAX_SHORT_INT = 2 ** 31 - 1;

export const TRACE_ID_BYTES = 16;
export const SPAN_ID_BYTES = 8;

const MAX_INT32 = 2 ** 31 - 1;
const MAX_UINT32 = 2 ** 32 - 1;
/** The largest double below 2 ** 63. */
const MAX_INT64 = 2 ** 63 - 1024;

/**
 * Truncates a number to an integer from `min` to `max`. Returns 0 for NaN and for a value that is not a
 * number.
 */
function clamp(value: unknown, min: number, max: number): number {
  return typeof value === 'number' ? Math.trunc(Math.min(Math.max(value, min), max)) || 0 : 0;
}

/** Clamps a value to the range of a `uint32`. */
export const toUint32 = (value: unknown): number => clamp(value, 0, MAX_UINT32);
/** Clamps a value to the non-negative range of an `int64`. */
export const toCount64 = (value: unknown): number => clamp(value, 0, MAX_INT64);

export const fitsInt64 = (value: number): boolean =>
  Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 63;

/**
 * Encodes protobuf fields into a growable buffer that is reused between messages. The first parameter of most
 * methods is the field number. The `untagged*` methods write only a value, for the items of a packed list. A
 * number that does not fit its field is clamped, so the output is always well formed.
 */
export class Writer {
  /** The number of bytes written. Assign an earlier value to discard what was written since. */
  length = 0;
  #bytes = Buffer.allocUnsafeSlow(INITIAL_BUFFER_BYTES);
  #view = new DataView(this.#bytes.buffer);

  /**
   * Returns the bytes written so far, and resets the writer. The result is a view that the next write
   * overwrites.
   */
  takeView(): Uint8Array {
    const taken = this.#bytes.subarray(0, this.length);
    this.length = 0;
    if (this.#bytes.length > MAX_REUSED_BUFFER_BYTES) this.#resize(INITIAL_BUFFER_BYTES);
    return taken;
  }

  /** Starts a nested message or a packed list. Returns the offset of its content, to pass to `close`. */
  open(field: number): number {
    this.#tag(field, DELIMITED, 0);
    // Reserve one byte for the length, which is nearly always enough. Otherwise `close` moves the content.
    return ++this.length;
  }

  /** Ends the nested message or packed list whose content begins at `start`, by writing its length. */
  close(start: number): void {
    const size = this.length - start;
    if (size < 128) {
      this.#bytes[start - 1] = size;
      return;
    }
    const extra = sizeOfVarint(size) - 1;
    this.#reserve(extra);
    this.#bytes.copyWithin(start + extra, start, this.length);
    this.length = start - 1;
    this.#varint(size);
    this.length += size;
  }

  /** Writes a `uint32` or an enum. 0 and `undefined` are omitted, since 0 is protobuf's default. */
  uint32(field: number, value: number | undefined): void {
    const count = value && toUint32(value);
    if (count) this.int(field, count);
  }

  int(field: number, value: number): void {
    this.#tag(field, VARINT, 0);
    this.untaggedInt(value);
  }

  untaggedInt(value: number): void {
    this.#reserve(MAX_TAG_AND_NUMBER_BYTES);
    // Fast path: a value that fits a `uint32` can be written without a BigInt.
    if (typeof value === 'number' && value === value >>> 0) {
      this.#varint(value);
      return;
    }
    let rest = BigInt.asUintN(64, BigInt(clamp(value, -(2 ** 63), MAX_INT64)));
    for (; rest > 127n; rest >>= 7n) this.#bytes[this.length++] = Number(rest & 127n) | 128;
    this.#bytes[this.length++] = Number(rest);
  }

  /** Writes a `sint32`. */
  zigzag(field: number, value: number): void {
    const clamped = clamp(value, -MAX_INT32 - 1, MAX_INT32);
    this.int(field, clamped < 0 ? -2 * clamped - 1 : 2 * clamped);
  }

  double(field: number, value: number | undefined): void {
    if (value === undefined) return;
    this.#tag(field, FIXED_64, 0);
    this.untaggedDouble(value);
  }

  untaggedDouble(value: number): void {
    this.#reserve(8);
    this.#view.setFloat64(this.length, typeof value === 'number' ? value : Number.NaN, true);
    this.length += 8;
  }

  fixed64(field: number, value: number): void {
    this.#tag(field, FIXED_64, 0);
    this.untaggedFixed64(value);
  }

  untaggedFixed64(value: number): void {
    this.#reserve(8);
    this.#view.setBigInt64(this.length, BigInt(clamp(value, -(2 ** 63), MAX_INT64)), true);
    this.length += 8;
  }

  fixed32(field: number, value: number): void {
    this.#tag(field, FIXED_32, 0);
    this.#view.setUint32(this.length, value, true);
    this.length += 4;
  }

  /**
   * Writes a time as a `fixed64` of nanoseconds. The caller must have validated the time with `toTime` from
   * `fields.ts`.
   *
   * A double cannot hold the number of nanoseconds exactly, and a BigInt is slow. So the seconds are
   * converted to units of 512 ns (one second is 1,953,125 units), and a double does hold that number exactly.
   * 2 ** 23 units are 2 ** 32 ns, so dividing by 2 ** 23 splits the time into its high and low 32 bits.
   */
  time(field: number, time: HrTime): void {
    this.#tag(field, FIXED_64, 0);
    const units = time[0] * 1_953_125;
    const high = Math.floor(units / 2 ** 23);
    const low = (units - high * 2 ** 23) * 512 + time[1];
    this.#view.setUint32(this.length, low, true);
    this.#view.setUint32(this.length + 4, high + Math.floor(low / 2 ** 32), true);
    this.length += 8;
  }

  /** Converts any value to a string and writes it. The field is omitted if the string is empty. */
  text(field: number, value: string | undefined): void {
    const text = toText(value);
    if (text) this.string(field, text);
  }

  string(field: number, value: string): void {
    const size = value.length;
    this.#tag(field, DELIMITED, size);
    // Fast path: a short ASCII string is its own UTF-8, and its length fits in one byte.
    if (size < 128 && copyCharCodes(value, this.#bytes, this.length + 1) < 128) {
      this.#bytes[this.length] = size;
      this.length += size + 1;
      return;
    }
    const byteLength = Buffer.byteLength(value);
    this.#reserve(MAX_TAG_AND_NUMBER_BYTES + byteLength);
    this.#varint(byteLength);
    this.length += this.#bytes.write(value, this.length, byteLength);
  }

  /**
   * The fast path for a typical attribute: a short ASCII key, with a short ASCII string or a small
   * non-negative integer. Writes the `KeyValue` in one pass and returns true. For any other attribute,
   * returns false and adds nothing. `field` must be below 16, so that its tag fits in one byte.
   */
  shortPair(field: number, key: string, value: unknown): boolean {
    const isText = typeof value === 'string';
    if (!isText && !(typeof value === 'number' && value === (value & MAX_SHORT_INT))) return false;
    if (key.length + (isText ? value.length : 0) > MAX_SHORT_PAIR_LENGTH) return false;
    this.#reserve(SHORT_PAIR_BYTES);
    const bytes = this.#bytes;
    const start = this.length;
    // The layout is as follows, where each tag and each length is one byte:
    //   field tag, length | key tag, length, key | value tag, length | type tag, value
    // The final `value` is either a length followed by the string, or the integer as a varint.
    const valueStart = start + 4 + key.length;
    let codes = copyCharCodes(key, bytes, start + 4);
    let end = valueStart + 3;
    if (isText) {
      bytes[valueStart + 2] = (1 << 3) | DELIMITED;
      bytes[end++] = value.length;
      codes |= copyCharCodes(value, bytes, end);
      end += value.length;
    } else {
      bytes[valueStart + 2] = (3 << 3) | VARINT;
      end = putVarint(value, bytes, end);
    }
    if (codes > 127) return false;
    bytes[start] = (field << 3) | DELIMITED;
    bytes[start + 1] = end - start - 2;
    bytes[start + 2] = (1 << 3) | DELIMITED;
    bytes[start + 3] = key.length;
    bytes[valueStart] = (2 << 3) | DELIMITED;
    bytes[valueStart + 1] = end - valueStart - 2;
    this.length = end;
    return true;
  }

  /** Writes a trace id from its four 32-bit words, most significant first. */
  traceIdWords(field: number, first: number, second: number, third: number, fourth: number): void {
    const start = this.#fixedSize(field, TRACE_ID_BYTES);
    const view = this.#view;
    view.setInt32(start, first);
    view.setInt32(start + 4, second);
    view.setInt32(start + 8, third);
    view.setInt32(start + 12, fourth);
  }

  /** Writes a span id from its two 32-bit words, most significant first. */
  spanIdWords(field: number, first: number, second: number): void {
    const start = this.#fixedSize(field, SPAN_ID_BYTES);
    this.#view.setInt32(start, first);
    this.#view.setInt32(start + 4, second);
  }

  /**
   * Writes a hexadecimal trace or span id as `size` bytes. Returns false, and adds nothing, if it is
   * malformed or all zeros.
   */
  id(field: number, digits: string | undefined, size: number): boolean {
    if (typeof digits !== 'string' || digits.length !== 2 * size) return false;
    const before = this.length;
    const start = this.#fixedSize(field, size);
    const bytes = this.#bytes;
    let bits = 0;
    for (let index = 0; index < size; index++) {
      const byte =
        (hexDigitValue(digits.charCodeAt(2 * index)) << 4) | hexDigitValue(digits.charCodeAt(2 * index + 1));
      bytes[start + index] = byte;
      bits |= byte;
    }
    // `bits` is 0 if the id is all zeros, and negative if any character was not a hexadecimal digit.
    if (bits <= 0) this.length = before;
    return bits > 0;
  }

  bytes(field: number, value: Uint8Array): void {
    this.#tag(field, DELIMITED, 0);
    this.#varint(value.length);
    this.#reserve(value.length);
    this.#bytes.set(value, this.length);
    this.length += value.length;
  }

  /**
   * Adds a length-delimited field of `size` bytes, and returns the offset at which the caller must write the
   * content. `size` must be below 128.
   */
  #fixedSize(field: number, size: number): number {
    this.#tag(field, DELIMITED, size);
    this.#bytes[this.length] = size;
    this.length += size + 1;
    return this.length - size;
  }

  /** Writes a field's tag, and reserves space for a number or length after it, plus `extraBytes`. */
  #tag(field: number, wireType: number, extraBytes: number): void {
    this.#reserve(MAX_TAG_AND_NUMBER_BYTES + extraBytes);
    this.#varint((field << 3) | wireType);
  }

  /** Writes an unsigned number of at most 32 bits. The caller must have reserved the space. */
  #varint(value: number): void {
    this.length = putVarint(value, this.#bytes, this.length);
  }

  #reserve(size: number): void {
    if (this.length + size > this.#bytes.length) {
      this.#resize(Math.max(this.length + size, 2 * this.#bytes.length));
    }
  }

  #resize(size: number): void {
    const bytes = Buffer.allocUnsafeSlow(size);
    this.#bytes.copy(bytes, 0, 0, this.length);
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer);
  }
}

/** Writes a number of at most 32 bits as a varint, and returns the position after it. */
function putVarint(value: number, bytes: Uint8Array, start: number): number {
  let end = start;
  let rest = value;
  for (; rest > 127; rest >>>= 7) bytes[end++] = (rest & 127) | 128;
  bytes[end] = rest;
  return end + 1;
}

/**
 * Copies the character codes of `text` into `bytes`, which for a short string is faster than `Buffer.write`.
 * Returns the bitwise OR of the codes. A result over 127 means that the text is not ASCII, so the copy is not
 * valid UTF-8.
 */
function copyCharCodes(text: string, bytes: Uint8Array, start: number): number {
  let bits = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    bits |= code;
    bytes[start + index] = code;
  }
  return bits;
}

const totalLength = (parts: readonly Uint8Array[]): number =>
  parts.reduce((sum, part) => sum + part.length, 0);

/**
 * Prepends the tag and length that make the chunks in `parts` one length-delimited field. Nothing is copied.
 */
export function wrapAsField(field: number, parts: readonly Uint8Array[]): Uint8Array[] {
  const head = [(field << 3) | DELIMITED];
  let rest = totalLength(parts);
  for (; rest > 127; rest >>>= 7) head.push((rest & 127) | 128);
  return [Uint8Array.of(...head, rest), ...parts];
}

/**
 * Concatenates chunks into a buffer outside Node's shared pool, so that it can be transferred to another
 * thread.
 */
export function concatBytes(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const result = Buffer.allocUnsafeSlow(totalLength(parts));
  let offset = 0;
  for (const part of parts) {
    result.set(part, offset);
    offset += part.length;
  }
  return result;
}

const HEX_DIGIT_VALUES = Int8Array.from({ length: 128 }, (_, code) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(code).toLowerCase()),
);
/** The value of a hexadecimal digit, or -1 for any other character. */
const hexDigitValue = (code: number): number => HEX_DIGIT_VALUES[code] ?? -1;
const sizeOfVarint = (value: number): number => Math.ceil((32 - Math.clz32(value)) / 7);
