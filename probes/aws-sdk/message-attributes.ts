// Injects the trace context into message attributes. SQS and SNS limit the number, size and characters of
// attributes, and reject a message that breaks a limit. So a context header is left out if it would make the
// message invalid.
import { propagation } from '@opentelemetry/api';
import type { Sending } from 'probewright/probe';
import { asString, type Data } from './library.js';

/** The number of attributes that SQS accepts per message. */
const MAX_ATTRIBUTES = 10;
/**
 * The size limit in bytes is 256 KiB for SNS and older SQS queues, and 1 MiB for the largest queues. It
 * applies both to one message and to a whole batch. The probe does not know which limit a destination has.
 */
const SIZE_LIMITS = [256 * 1024, 1024 * 1024];
/** AWS forbids the prefixes `aws.` and `amazon.`, and leading, trailing or consecutive dots. */
const VALID_NAME = /^(?!aws\.|amazon\.|\.|.*\.\.)[\w.-]{1,256}(?<!\.)$/i;
/** Printable ASCII. */
const VALID_VALUE = /^[ -~]+$/;

/** Converts message attributes to a plain map from name to value, as propagators expect. */
export function toHeaders(attributes: Data): Record<string, unknown> {
  const entries = Object.entries<Data>(attributes ?? {});
  return Object.fromEntries(
    entries.map(([name, attribute]) => [name, attribute?.StringValue ?? attribute?.Value ?? attribute]),
  );
}

/** Returns the messages with as much of the trace context as fits. A message that changes is copied. */
export function injectContext(messages: readonly Data[], sending: Sending): Data[] {
  // `spareBytes` can be negative. A forwarded message may already carry trace context, and exceed the size
  // limit only because of it. `sending.inject` then removes context headers until the message fits.
  let spareBytes = computeSpareBytes(messages);

  return messages.map((message, index) => {
    const originalAttributes = message?.MessageAttributes ?? {};
    if (typeof message !== 'object' || message === null || typeof originalAttributes !== 'object') {
      return message;
    }
    const originalHeaders = toHeaders(originalAttributes);
    const growthWith = (attributes: Data) =>
      sizeOfAttributes(attributes) - sizeOfAttributes(originalAttributes);
    // The app may itself have set more than `MAX_ATTRIBUTES` attributes. SNS accepts that, unless it delivers
    // the message to SQS in raw mode. Such a message keeps its current number of attributes as its limit.
    const exceedsLimit = Object.keys(withoutContext(originalAttributes)).length > MAX_ATTRIBUTES;
    const maxCount = exceedsLimit ? Object.keys(originalAttributes).length : MAX_ATTRIBUTES;

    const headers = sending.inject(originalHeaders, index, (candidate) => {
      const attributes = toAttributes(candidate, originalHeaders, originalAttributes);
      return Object.keys(attributes).length <= maxCount && growthWith(attributes) <= spareBytes;
    });
    if (headers === originalHeaders) return message;
    const MessageAttributes = toAttributes(headers, originalHeaders, originalAttributes);
    spareBytes -= growthWith(MessageAttributes);
    return { ...message, MessageAttributes };
  });
}

/**
 * Returns how many bytes can be added to the messages. The limit is taken to be the smallest of `SIZE_LIMITS`
 * that they would fit in without any trace context. Returns 0 if they fit in none.
 */
function computeSpareBytes(messages: readonly Data[]): number {
  let size = 0;
  let sizeWithoutContext = 0;
  for (const message of messages) {
    const content = byteLength(message?.MessageBody ?? message?.Message) + byteLength(message?.Subject);
    size += content + sizeOfAttributes(message?.MessageAttributes);
    sizeWithoutContext += content + sizeOfAttributes(withoutContext(message?.MessageAttributes));
  }
  return (SIZE_LIMITS.find((limit) => sizeWithoutContext <= limit) ?? size) - size;
}

/** Turns headers back into message attributes. Unchanged headers keep the caller's attribute objects. */
function toAttributes(
  headers: Record<string, unknown>,
  originalHeaders: Record<string, unknown>,
  originalAttributes: Data,
): Data {
  const entries = Object.entries(headers).flatMap(([name, value]) => {
    if (Object.hasOwn(originalHeaders, name) && value === originalHeaders[name]) {
      return [[name, originalAttributes[name]]];
    }
    const isValid = VALID_NAME.test(name) && VALID_VALUE.test(asString(value) ?? '');
    return isValid ? [[name, { DataType: 'String', StringValue: value }]] : [];
  });
  return Object.fromEntries(entries);
}

function withoutContext(attributes: Data): Data {
  const fields = propagation.fields().map((field) => field.toLowerCase());
  const entries = Object.entries(attributes ?? {});
  return Object.fromEntries(entries.filter(([name]) => !fields.includes(name.toLowerCase())));
}

const byteLength = (value: Data): number =>
  typeof value === 'string' ? Buffer.byteLength(value) : (value?.byteLength ?? 0);

function sizeOfAttributes(attributes: Data): number {
  let size = 0;
  for (const [name, attribute] of Object.entries<Data>(attributes ?? {})) {
    size +=
      byteLength(name) +
      byteLength(attribute?.DataType) +
      byteLength(attribute?.StringValue) +
      byteLength(attribute?.BinaryValue);
  }
  return size;
}
