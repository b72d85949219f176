// SQS and SNS refuse a message that breaks one of their rules, so the trace context goes only where it breaks none.
import { propagation } from '@opentelemetry/api';
import type { Sending } from 'probewright/probe';
import { type Data, text } from './library.js';

const MAX_ATTRIBUTES = 10;
/** For a message and for a whole batch: that of SNS and of older queues, and the greatest that a queue can have. */
const SIZE_LIMITS = [256 * 1024, 1024 * 1024];
const VALID_NAME = /^(?!aws\.|amazon\.|\.|.*\.\.)[\w.-]{1,256}(?<!\.)$/i;
const VALID_VALUE = /^[ -~]+$/;

/** A message's attributes as plain values. */
export function headersOf(attributes: Data): Record<string, unknown> {
  const entries = Object.entries<Data>(attributes ?? {});
  return Object.fromEntries(entries.map(([name, each]) => [name, each?.StringValue ?? each?.Value ?? each]));
}

/** Returns the messages with as much of the trace context as fits. A message that changes is copied. */
export function withContext(messages: readonly Data[], sending: Sending): Data[] {
  // Negative if forwarded messages exceed the limit only because of the context that they already carry.
  let room = roomIn(messages);

  return messages.map((message, index) => {
    const own = message?.MessageAttributes ?? {};
    if (typeof message !== 'object' || message === null || typeof own !== 'object') return message;
    const given = headersOf(own);
    const growthWith = (attributes: Data) => sizeOfAttributes(attributes) - sizeOfAttributes(own);
    // SNS accepts more than ten attributes unless it delivers raw messages to SQS.
    const exceedsLimit = Object.keys(withoutContext(own)).length > MAX_ATTRIBUTES;
    const maxCount = exceedsLimit ? Object.keys(own).length : MAX_ATTRIBUTES;

    const headers = sending.inject(given, index, (candidate) => {
      const attributes = attributesFor(candidate, given, own);
      return Object.keys(attributes).length <= maxCount && growthWith(attributes) <= room;
    });
    if (headers === given) return message;
    const MessageAttributes = attributesFor(headers, given, own);
    room -= growthWith(MessageAttributes);
    return { ...message, MessageAttributes };
  });
}

/** The bytes left below the smallest size limit that the messages would meet without any trace context. */
function roomIn(messages: readonly Data[]): number {
  let size = 0;
  let sizeWithoutContext = 0;
  for (const message of messages) {
    const content = bytes(message?.MessageBody ?? message?.Message) + bytes(message?.Subject);
    size += content + sizeOfAttributes(message?.MessageAttributes);
    sizeWithoutContext += content + sizeOfAttributes(withoutContext(message?.MessageAttributes));
  }
  return (SIZE_LIMITS.find((limit) => sizeWithoutContext <= limit) ?? size) - size;
}

/** Turns headers back into message attributes. Unchanged headers keep the caller's attribute objects. */
function attributesFor(headers: Record<string, unknown>, given: Record<string, unknown>, own: Data): Data {
  const entries = Object.entries(headers).flatMap(([name, value]) => {
    if (Object.hasOwn(given, name) && value === given[name]) return [[name, own[name]]];
    const isValid = VALID_NAME.test(name) && VALID_VALUE.test(text(value) ?? '');
    return isValid ? [[name, { DataType: 'String', StringValue: value }]] : [];
  });
  return Object.fromEntries(entries);
}

function withoutContext(attributes: Data): Data {
  const fields = propagation.fields().map((field) => field.toLowerCase());
  const entries = Object.entries(attributes ?? {});
  return Object.fromEntries(entries.filter(([name]) => !fields.includes(name.toLowerCase())));
}

const bytes = (value: Data): number =>
  typeof value === 'string' ? Buffer.byteLength(value) : (value?.byteLength ?? 0);

function sizeOfAttributes(attributes: Data): number {
  let size = 0;
  for (const [name, each] of Object.entries<Data>(attributes ?? {}))
    size += bytes(name) + bytes(each?.DataType) + bytes(each?.StringValue) + bytes(each?.BinaryValue);
  return size;
}
