import type { HrTime } from '@opentelemetry/api';
import { toText } from './fields.js';

const VARINT = 0;
const FIXED_64 = 1;
const DELIMITED = 2;
const FIXED_32 = 5;

const FIRST_SIZE = 1024;
/** A buffer that a rare large item has grown is let go again. */
const KEPT_SIZE = 1024 * 1024;
/** Room for a tag and any number. */
const HEAD = 12;

/** The characters of a key and a text for which every length in their `KeyValue` fits one byte, with room for a number. */
const MAX_SHORT_PAIR_LENGTH = 117;
const SHORT_PAIR_BYTES = 129;
const MAX_SHORT_INT = 2 ** 31 - 1;

export const TRACE_ID_BYTES = 16;
export const SPAN_ID_BYTES = 8;

const MAX_INT32 = 2 ** 31 - 1;
const MAX_UINT32 = 2 ** 32 - 1;
/** The largest double below 2 ** 63. */
const MAX_INT64 = 2 ** 63 - 1024;

/** The nearest whole number in a range that includes 0, which is also the result for NaN and for any other type. */
function clamp(value: unknown, min: number, max: number): number {
  return typeof value === 'number' ? Math.trunc(Math.min(Math.max(value, min), max)) || 0 : 0;
}

/** The nearest `uint32`. */
export const toCount = (value: unknown): number => clamp(value, 0, MAX_UINT32);
/** The nearest 64-bit count. */
export const toLongCount = (value: unknown): number => clamp(value, 0, MAX_INT64);

export const fitsInt64 = (value: number): boolean =>
  Number.isInteger(value) && value >= -(2 ** 63) && value < 2 ** 63;

/**
 * Writes protobuf into one buffer that it uses again and again, and allocates nothing else. Each method takes a field's
 * number. A number that does not fit its field is clamped, so the output is always well formed.
 */
export class Writer {
  /** How much has been written. Set it back to take that back. */
  length = 0;
  #bytes = Buffer.allocUnsafeSlow(FIRST_SIZE);
  #view = new DataView(this.#bytes.buffer);

  /** Returns what has been written, and starts again. The next write spoils it. */
  lend(): Uint8Array {
    const taken = this.#bytes.subarray(0, this.length);
    this.length = 0;
    if (this.#bytes.length > KEPT_SIZE) this.#resize(FIRST_SIZE);
    return taken;
  }

  /** Starts a nested message, or a packed list. Give the result to `close`. */
  open(field: number): number {
    this.#tag(field, DELIMITED, 0);
    // Nearly every length fits one byte.
    return ++this.length;
  }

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

  /** A `uint32` or an enum. It leaves out 0, as protobuf does. */
  count(field: number, value: number | undefined): void {
    const count = value && toCount(value);
    if (count) this.int(field, count);
  }

  int(field: number, value: number): void {
    this.#tag(field, VARINT, 0);
    this.bareInt(value);
  }

  bareInt(given: number): void {
    this.#reserve(HEAD);
    if (typeof given === 'number' && given === given >>> 0) {
      this.#varint(given);
      return;
    }
    let rest = BigInt.asUintN(64, BigInt(clamp(given, -(2 ** 63), MAX_INT64)));
    for (; rest > 127n; rest >>= 7n) this.#bytes[this.length++] = Number(rest & 127n) | 128;
    this.#bytes[this.length++] = Number(rest);
  }

  /** A `sint32`. */
  zigzag(field: number, given: number): void {
    const value = clamp(given, -MAX_INT32 - 1, MAX_INT32);
    this.int(field, value < 0 ? -2 * value - 1 : 2 * value);
  }

  double(field: number, value: number | undefined): void {
    if (value === undefined) return;
    this.#tag(field, FIXED_64, 0);
    this.bareDouble(value);
  }

  bareDouble(value: number): void {
    this.#reserve(8);
    this.#view.setFloat64(this.length, typeof value === 'number' ? value : Number.NaN, true);
    this.length += 8;
  }

  fixed64(field: number, value: number): void {
    this.#tag(field, FIXED_64, 0);
    this.bareFixed64(value);
  }

  bareFixed64(value: number): void {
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
   * Takes a result of `toTime`. It writes nanoseconds without a BigInt: a second is 1,953,125 times 512 of them, and
   * the first product is exact.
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

  /** It leaves out an empty text. */
  text(field: number, value: string | undefined): void {
    const text = toText(value);
    if (text) this.string(field, text);
  }

  string(field: number, value: string): void {
    const size = value.length;
    this.#tag(field, DELIMITED, size);
    if (size < 128 && copyCodes(value, this.#bytes, this.length + 1) < 128) {
      this.#bytes[this.length] = size;
      this.length += size + 1;
      return;
    }
    const encoded = Buffer.byteLength(value);
    this.#reserve(HEAD + encoded);
    this.#varint(encoded);
    this.length += this.#bytes.write(value, this.length, encoded);
  }

  /**
   * Writes a `KeyValue` in one pass, if it is like most attributes: a short ASCII key, with a short ASCII text or a
   * small whole number. Returns whether it was. `field` must be below 16.
   */
  shortPair(field: number, key: string, value: unknown): boolean {
    const isText = typeof value === 'string';
    if (!isText && !(typeof value === 'number' && value === (value & MAX_SHORT_INT))) return false;
    if (key.length + (isText ? value.length : 0) > MAX_SHORT_PAIR_LENGTH) return false;
    this.#reserve(SHORT_PAIR_BYTES);
    const bytes = this.#bytes;
    const start = this.length;
    const valueStart = start + 4 + key.length;
    let codes = copyCodes(key, bytes, start + 4);
    let end = valueStart + 3;
    if (isText) {
      bytes[valueStart + 2] = (1 << 3) | DELIMITED;
      bytes[end++] = value.length;
      codes |= copyCodes(value, bytes, end);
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

  /** Writes a trace id that is given as 32-bit words. */
  traceIdWords(field: number, first: number, second: number, third: number, fourth: number): void {
    const start = this.#fixedSize(field, TRACE_ID_BYTES);
    const view = this.#view;
    view.setInt32(start, first);
    view.setInt32(start + 4, second);
    view.setInt32(start + 8, third);
    view.setInt32(start + 12, fourth);
  }

  /** Writes a span id that is given as 32-bit words. */
  spanIdWords(field: number, first: number, second: number): void {
    const start = this.#fixedSize(field, SPAN_ID_BYTES);
    this.#view.setInt32(start, first);
    this.#view.setInt32(start + 4, second);
  }

  /** Writes a trace or span id of `size` bytes. Returns false, and writes nothing, if it is malformed or all zeros. */
  id(field: number, digits: string | undefined, size: number): boolean {
    if (typeof digits !== 'string' || digits.length !== 2 * size) return false;
    const before = this.length;
    const start = this.#fixedSize(field, size);
    const bytes = this.#bytes;
    let bits = 0;
    for (let at = 0; at < size; at++) {
      const byte = (nibble(digits.charCodeAt(2 * at)) << 4) | nibble(digits.charCodeAt(2 * at + 1));
      bytes[start + at] = byte;
      bits |= byte;
    }
    // A character that is not a digit has made `bits` negative.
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

  /** Starts a field of under 128 bytes, and returns where the caller is to put them. */
  #fixedSize(field: number, size: number): number {
    this.#tag(field, DELIMITED, size);
    this.#bytes[this.length] = size;
    this.length += size + 1;
    return this.length - size;
  }

  #tag(field: number, type: number, room: number): void {
    this.#reserve(HEAD + room);
    this.#varint((field << 3) | type);
  }

  /** Takes a number of at most 32 bits. */
  #varint(value: number): void {
    this.length = putVarint(value, this.#bytes, this.length);
  }

  #reserve(room: number): void {
    if (this.length + room > this.#bytes.length)
      this.#resize(Math.max(this.length + room, 2 * this.#bytes.length));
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

/** For a short text, a loop is quicker than a call into Node. The result is over 127 unless it was all ASCII. */
function copyCodes(text: string, bytes: Uint8Array, start: number): number {
  let bits = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    bits |= code;
    bytes[start + at] = code;
  }
  return bits;
}

const lengthOf = (parts: readonly Uint8Array[]): number => parts.reduce((sum, part) => sum + part.length, 0);

/** The parts of a message as those of a field, with nothing copied. */
export function nested(field: number, parts: readonly Uint8Array[]): Uint8Array[] {
  const head = [(field << 3) | DELIMITED];
  let rest = lengthOf(parts);
  for (; rest > 127; rest >>>= 7) head.push((rest & 127) | 128);
  return [Uint8Array.of(...head, rest), ...parts];
}

/** In a buffer of its own, which can be handed to another thread. */
export function joined(parts: readonly Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = Buffer.allocUnsafeSlow(lengthOf(parts));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

const NIBBLES = Int8Array.from({ length: 128 }, (_, code) =>
  '0123456789abcdef'.indexOf(String.fromCharCode(code).toLowerCase()),
);
/** The value of a hexadecimal digit, or -1 for any other character. */
const nibble = (code: number): number => NIBBLES[code] ?? -1;
const sizeOfVarint = (value: number): number => Math.ceil((32 - Math.clz32(value)) / 7);
