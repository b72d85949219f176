// A message's properties, headers included, travel in a single frame. The broker closes the whole connection
// if that frame is too large, so the trace context is added only where it fits.
import type { Channel } from './library.js';

/**
 * The lowest frame size limit, in bytes, that AMQP allows. It is also the default limit in early versions of
 * amqplib, so some consumers accept no larger frame.
 */
const SMALLEST_FRAME_MAX = 4096;
/** The size in bytes of the buffer into which amqplib encodes a header table. */
const MAX_TABLE_SIZE = 65_536;
/**
 * The bytes of a frame that are always reserved: 8 for the frame's header and end marker, 14 for the content
 * header, and 10 for the delivery mode, priority and timestamp properties.
 */
const FRAME_OVERHEAD = 8 + 14 + 10;
/** The size in bytes of the type tag and length that precede a string, a buffer, an array or a table. */
const VALUE_PREFIX = 5;
/** The most bytes that a number or boolean takes: a 1-byte type tag and an 8-byte value. */
const MAX_SCALAR_SIZE = 9;
/**
 * The nesting depth at which `subtractEncodedSize` gives up, so that a circular value cannot cause endless
 * recursion. amqplib rejects such a value anyway.
 */
const MAX_DEPTH = 64;

const STRING_PROPERTIES = [
  'contentType',
  'contentEncoding',
  'correlationId',
  'replyTo',
  'expiration',
  'messageId',
  'type',
  'userId',
  'appId',
];

/**
 * Returns a function that checks whether the message still fits in one frame with new headers in place of
 * `originalHeaders`. A message that originally fits in `SMALLEST_FRAME_MAX` bytes must stay within
 * `SMALLEST_FRAME_MAX`, so that every consumer can still receive it. A larger message may grow to the maximum
 * frame size of the publisher's connection.
 */
export function createHeaderSizeCheck(
  { connection }: Channel,
  options: unknown,
  originalHeaders: unknown,
): (headers: object) => boolean {
  const fitsAnywhere =
    subtractEncodedSize(originalHeaders, computeHeaderCapacity(options, SMALLEST_FRAME_MAX)) >= 0;
  const capacity = computeHeaderCapacity(options, fitsAnywhere ? SMALLEST_FRAME_MAX : connection.frameMax);
  return (headers) => subtractEncodedSize(headers, capacity) >= 0;
}

/**
 * Returns the bytes left for headers in a frame of `frameMax` bytes, after the message's other properties.
 */
function computeHeaderCapacity(options: unknown, frameMax: number): number {
  const properties: Record<string, unknown> = Object(options);
  let capacity = frameMax - FRAME_OVERHEAD;
  for (const name of STRING_PROPERTIES) {
    const value = properties[name];
    if (value !== undefined && value !== null) capacity -= 1 + Buffer.byteLength(String(value));
  }
  capacity = Math.min(capacity, MAX_TABLE_SIZE);
  // amqplib moves these two options into the headers.
  const { CC, BCC } = properties;
  if (CC !== undefined || BCC !== undefined) {
    capacity = subtractEncodedSize({ CC: [CC], BCC: [BCC] }, capacity);
  }
  return capacity;
}

/**
 * Subtracts an upper bound of the value's encoded size from `capacity`. Stops once the result is negative.
 */
function subtractEncodedSize(value: unknown, capacity: number, depth = 0): number {
  if (typeof value === 'string' || Buffer.isBuffer(value)) {
    return capacity - VALUE_PREFIX - Buffer.byteLength(value);
  }
  if (typeof value !== 'object' || value === null) return capacity - MAX_SCALAR_SIZE;
  if (depth > MAX_DEPTH) return -1;
  let remaining = capacity - VALUE_PREFIX;
  for (const key in value) {
    if (remaining < 0) break;
    if (!Array.isArray(value)) remaining -= 1 + Buffer.byteLength(key);
    remaining = subtractEncodedSize((value as Record<string, unknown>)[key], remaining, depth + 1);
  }
  return remaining;
}
