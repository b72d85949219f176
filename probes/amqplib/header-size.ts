// A message's properties, headers included, travel in a single frame. The broker closes the whole connection if
// that frame is too large, so the trace context is added only where it fits.
import type { Channel } from './library.js';

/** In bytes: the protocol's minimum, and the default of early versions of amqplib. A consumer may accept no more. */
const SMALLEST_FRAME_MAX = 4096;
/** The size in bytes of the buffer into which amqplib encodes a header table. */
const MAX_TABLE_SIZE = 65_536;
/** In bytes: the frame's header and end, the content header, and the delivery mode, priority and timestamp. */
const FRAME_OVERHEAD = 8 + 14 + 10;
/** In bytes: the type tag and the length that precede a string, a buffer, an array or a table. */
const VALUE_PREFIX = 5;
/** In bytes: the type tag and the widest number. */
const MAX_SCALAR_SIZE = 9;
/** Stops the measuring of a circular header value, which amqplib refuses. */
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
 * Returns a test of whether a message is certain to fit in a frame with other headers than `given`. A message that every
 * consumer could receive must stay that small. Any other must fit in a frame of the publisher's connection.
 */
export function headerLimit(
  { connection }: Channel,
  options: unknown,
  given: unknown,
): (headers: object) => boolean {
  const fitsAnywhere = roomAfter(given, roomForHeaders(options, SMALLEST_FRAME_MAX)) >= 0;
  const room = roomForHeaders(options, fitsAnywhere ? SMALLEST_FRAME_MAX : connection.frameMax);
  return (headers) => roomAfter(headers, room) >= 0;
}

function roomForHeaders(options: unknown, frameMax: number): number {
  const properties: Record<string, unknown> = Object(options);
  let room = frameMax - FRAME_OVERHEAD;
  for (const name of STRING_PROPERTIES) {
    const value = properties[name];
    if (value !== undefined && value !== null) room -= 1 + Buffer.byteLength(String(value));
  }
  room = Math.min(room, MAX_TABLE_SIZE);
  // amqplib moves these two options into the headers.
  const { CC, BCC } = properties;
  if (CC !== undefined || BCC !== undefined) room = roomAfter({ CC: [CC], BCC: [BCC] }, room);
  return room;
}

/** Subtracts an upper bound of the value's encoded size from `room`. Stops early once the result is negative. */
function roomAfter(value: unknown, room: number, depth = 0): number {
  if (typeof value === 'string' || Buffer.isBuffer(value))
    return room - VALUE_PREFIX - Buffer.byteLength(value);
  if (typeof value !== 'object' || value === null) return room - MAX_SCALAR_SIZE;
  if (depth > MAX_DEPTH) return -1;
  let left = room - VALUE_PREFIX;
  for (const key in value) {
    if (left < 0) break;
    if (!Array.isArray(value)) left -= 1 + Buffer.byteLength(key);
    left = roomAfter((value as Record<string, unknown>)[key], left, depth + 1);
  }
  return left;
}
