// SQS and SNS refuse a message that breaks one of their rules, so the trace context goes only where it breaks none.
import type { Sending } from 'probewright/probe';
import { type Data, text } from './library.js';

const MOST_ATTRIBUTES = 10;
/** For a message and for a whole batch: that of SNS and of older queues, and the greatest that a queue can have. */
const SIZE_LIMITS = [256 * 1024, 1024 * 1024];
const VALID_NAME = /^(?!aws\.|amazon\.|\.|.*\.\.)[\w.-]{1,256}(?<!\.)$/i;
const VALID_VALUE = /^[ -~]+$/;
/** What is given up for want of room, step by step. A trace can do without these. */
const SACRIFICES = [[], ['baggage'], ['baggage', 'tracestate']];

/** A message's attributes as plain values. */
export function headersOf(attributes: Data): Record<string, unknown> {
  const entries = Object.entries<Data>(attributes ?? {});
  return Object.fromEntries(entries.map(([name, each]) => [name, each?.StringValue ?? each?.Value ?? each]));
}

/** Copies of the messages with as much of the trace context as fits, and the very same where none does. */
export function withContext(messages: readonly Data[], sending: Sending): Data[] {
  const size = messages.reduce((sum, message) => sum + sizeOf(message), 0);
  let room = (SIZE_LIMITS.find((limit) => size <= limit) ?? size) - size;

  return messages.map((message, index) => {
    const own = message?.MessageAttributes ?? {};
    if (typeof message !== 'object' || message === null || typeof own !== 'object') return message;
    const before = headersOf(own);
    const after = sending.inject(before, index);
    if (after === before) return message;
    const kept = Object.entries(own).filter(([name]) => name in after && after[name] === before[name]);
    const added = Object.entries(after)
      .filter(
        ([name, value]) =>
          value !== before[name] && VALID_NAME.test(name) && VALID_VALUE.test(text(value) ?? ''),
      )
      .map(([name, StringValue]) => [name, { DataType: 'String', StringValue }] as const);

    for (const sacrificed of SACRIFICES as string[][]) {
      const all = [...kept, ...added.filter(([name]) => !sacrificed.includes(name))];
      const MessageAttributes = Object.fromEntries(all);
      const growth = sizeOfAttributes(MessageAttributes) - sizeOfAttributes(own);
      if (all.length > MOST_ATTRIBUTES || growth > room) continue;
      room -= growth;
      return { ...message, MessageAttributes };
    }
    return message;
  });
}

const bytes = (value: Data): number =>
  typeof value === 'string' ? Buffer.byteLength(value) : (value?.byteLength ?? 0);

function sizeOf(message: Data): number {
  const body = message?.MessageBody ?? message?.Message;
  return bytes(body) + bytes(message?.Subject) + sizeOfAttributes(message?.MessageAttributes);
}

function sizeOfAttributes(attributes: Data): number {
  let size = 0;
  for (const [name, each] of Object.entries<Data>(attributes ?? {}))
    size += bytes(name) + bytes(each?.DataType) + bytes(each?.StringValue) + bytes(each?.BinaryValue);
  return size;
}
