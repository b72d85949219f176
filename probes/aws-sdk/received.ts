// `ReceiveMessage` returns only the message attributes that the request names. The probe adds the names of
// the trace context fields to the request, and removes those attributes from the response unless the app also
// requested them.
import { createHash } from 'node:crypto';
import { propagation } from '@opentelemetry/api';
import { asString, type Data } from './library.js';
import { toHeaders } from './message-attributes.js';

/**
 * Returns the propagation fields, such as `traceparent`, that the app has not requested. Each item of
 * `requestedNames` is an attribute name, a `prefix.*` pattern or `All`.
 */
export function findUnrequestedFields(requestedNames: readonly unknown[]): string[] {
  const covers = (field: string, name = '') =>
    name === 'All' || name === field || (name.endsWith('*') && field.startsWith(name.replace(/\.?\*$/, '')));
  return propagation
    .fields()
    .filter((field) => !requestedNames.some((name) => covers(field, asString(name))));
}

/** Returns the attributes of a received message that may hold a trace context, as plain headers. */
export function readHeaders({ MessageAttributes, Body }: Data): Record<string, unknown> {
  const headers = toHeaders(MessageAttributes);
  const hasContext = propagation.fields().some((field) => field in headers);
  if (hasContext || !asString(Body)?.includes('"MessageAttributes"')) return headers;
  try {
    // Without raw message delivery, SNS puts the whole notification, attributes included, in the SQS body.
    return toHeaders(JSON.parse(Body).MessageAttributes);
  } catch {
    return headers;
  }
}

/** Removes the named attributes from a received message, and updates its checksum to match. */
export function removeAttributes(message: Data, names: readonly string[]): void {
  const all = Object.entries<Data>(message.MessageAttributes ?? {});
  const kept = all.filter(([name]) => !names.includes(name));
  if (kept.length === all.length) return;
  if (kept.length === 0) {
    delete message.MessageAttributes;
    delete message.MD5OfMessageAttributes;
    return;
  }
  // Update the checksum before the attributes. If MD5 is unavailable (FIPS mode), this line throws, and the
  // message keeps its original attributes and their checksum.
  if (message.MD5OfMessageAttributes) message.MD5OfMessageAttributes = computeAttributesMd5(kept);
  message.MessageAttributes = Object.fromEntries(kept);
}

// The bytes that mark the type of a value in the checksum.
const STRING_TRANSPORT_TYPE = 1;
const BINARY_TRANSPORT_TYPE = 2;

/** Computes `MD5OfMessageAttributes` with the algorithm that SQS documents. */
function computeAttributesMd5(attributes: [string, Data][]): string {
  const hash = createHash('md5');
  const add = (value: string | Uint8Array) => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(Buffer.byteLength(value));
    hash.update(length).update(value);
  };
  const sortedByName = attributes.toSorted(([a], [b]) => (a < b ? -1 : 1));
  for (const [name, { DataType, StringValue, BinaryValue }] of sortedByName) {
    add(name);
    add(DataType);
    hash.update(Uint8Array.of(StringValue === undefined ? BINARY_TRANSPORT_TYPE : STRING_TRANSPORT_TYPE));
    add(StringValue ?? BinaryValue);
  }
  return hash.digest('hex');
}
