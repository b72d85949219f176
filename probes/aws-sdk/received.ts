// SQS returns only the message attributes that it is asked for. So the probe asks for those of the trace context,
// and takes them out of the answer unless the app has asked too.
import { createHash } from 'node:crypto';
import { propagation } from '@opentelemetry/api';
import { type Data, text } from './library.js';
import { headersOf } from './message-attributes.js';

/** The names of the trace context that this list of names and patterns leaves out. */
export function unaskedFields(asked: readonly unknown[]): string[] {
  const covers = (field: string, name = '') =>
    name === 'All' || name === field || (name.endsWith('*') && field.startsWith(name.replace(/\.?\*$/, '')));
  return propagation.fields().filter((field) => !asked.some((name) => covers(field, text(name))));
}

export function headersIn({ MessageAttributes, Body }: Data): Record<string, unknown> {
  const own = headersOf(MessageAttributes);
  const hasContext = propagation.fields().some((field) => field in own);
  if (hasContext || !text(Body)?.includes('"MessageAttributes"')) return own;
  try {
    // Without raw delivery, a topic puts its whole notification in the body.
    return headersOf(JSON.parse(Body).MessageAttributes);
  } catch {
    return own;
  }
}

export function removeAttributes(message: Data, names: readonly string[]): void {
  const all = Object.entries<Data>(message.MessageAttributes ?? {});
  const kept = all.filter(([name]) => !names.includes(name));
  if (kept.length === all.length) return;
  if (kept.length === 0) {
    delete message.MessageAttributes;
    delete message.MD5OfMessageAttributes;
    return;
  }
  // The digest comes first: where MD5 is forbidden, the message then stays true to the one that it has.
  if (message.MD5OfMessageAttributes) message.MD5OfMessageAttributes = digestOf(kept);
  message.MessageAttributes = Object.fromEntries(kept);
}

/** As SQS computes it. */
function digestOf(attributes: [string, Data][]): string {
  const hash = createHash('md5');
  const add = (value: string | Uint8Array) => {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(Buffer.byteLength(value));
    hash.update(length).update(value);
  };
  for (const [name, { DataType, StringValue, BinaryValue }] of attributes.toSorted(([a], [b]) =>
    a < b ? -1 : 1,
  )) {
    add(name);
    add(DataType);
    hash.update(Uint8Array.of(StringValue === undefined ? 2 : 1));
    add(StringValue ?? BinaryValue);
  }
  return hash.digest('hex');
}
