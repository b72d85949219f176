import { createSlot } from 'probewright/probe';
import type { Client, Packet, Properties } from './library.js';

/** The fixed header, the packet's id, the length of its properties, and an alias that the client may add. */
const FRAME = 16;
/** A property's id, and the lengths of its name and value. */
const FIELD = 5;

const limits = createSlot<number | undefined>();

export function noteLimit(client: Client, connack: Packet): void {
  limits.set(client, connack.properties?.maximumPacketSize);
}

/** Whether the broker is sure to take a message of this size, as far as it has told. */
export function fits(client: Client, topic: unknown, payload: unknown, properties: Properties): boolean {
  const limit = limits.get(client);
  return !limit || FRAME + sizeOf(topic) + sizeOf(payload) + sizeOf(Object.values(properties)) <= limit;
}

/** Never less than it takes in a packet. */
function sizeOf(value: unknown, name = ''): number {
  if (Array.isArray(value)) return value.reduce((sum, each) => sum + sizeOf(each, name), 0);
  const isBytes = ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
  if (typeof value === 'object' && value !== null && !isBytes && !name)
    return Object.entries(value).reduce((sum, [key, each]) => sum + sizeOf(each, key || ' '), 0);
  return FIELD + Buffer.byteLength(name) + (isBytes ? value.byteLength : Buffer.byteLength(String(value)));
}
