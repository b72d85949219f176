// An MQTT 5 broker may announce a maximum packet size. Adding trace context must not push a message over that
// limit, so the probe estimates the packet's size first.
import { createSlot } from 'probewright/probe';
import type { Client, Packet, Properties } from './library.js';

/**
 * Bytes for the fixed header, the packet id, the properties' length, and a topic alias the client may add.
 */
const PACKET_OVERHEAD_BYTES = 16;
/** Bytes for a property's id and the length prefixes of its name and value. */
const PROPERTY_OVERHEAD_BYTES = 5;

const limits = createSlot<number | undefined>();

export function recordPacketSizeLimit(client: Client, connack: Packet): void {
  limits.set(client, connack.properties?.maximumPacketSize);
}

/** Whether the message is certain to be within the broker's limit. True if the broker has announced none. */
export function fitsPacketSizeLimit(
  client: Client,
  topic: unknown,
  payload: unknown,
  properties: Properties,
): boolean {
  const limit = limits.get(client);
  if (!limit) return true;
  const contentSize = estimateSize(topic) + estimateSize(payload) + estimateSize(Object.values(properties));
  return PACKET_OVERHEAD_BYTES + contentSize <= limit;
}

/**
 * Returns an upper bound on the encoded size of `value`, in bytes. If `value` belongs to an MQTT user
 * property, `name` is that property's name.
 */
function estimateSize(value: unknown, name = ''): number {
  if (Array.isArray(value)) return value.reduce((sum, item) => sum + estimateSize(item, name), 0);
  const isBytes = ArrayBuffer.isView(value) || value instanceof ArrayBuffer;
  if (typeof value === 'object' && value !== null && !isBytes && !name) {
    // `value` is the `userProperties` object. An empty key is passed on as a space, because an empty `name`
    // would mean that the item is not a user property.
    return Object.entries(value).reduce((sum, [key, item]) => sum + estimateSize(item, key || ' '), 0);
  }
  const valueSize = isBytes ? value.byteLength : Buffer.byteLength(String(value));
  return PROPERTY_OVERHEAD_BYTES + Buffer.byteLength(name) + valueSize;
}
