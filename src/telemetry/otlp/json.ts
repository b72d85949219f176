// OTLP/JSON is made from the protobuf, in the export worker, so that the app's thread has one encoder for each signal.
import { Reader, varints } from './reader.js';

export type Signal = 'traces' | 'metrics' | 'logs';

type Read = (value: Buffer) => unknown;
/** A list is there even when it is empty. */
type Field = readonly [name: string, read: Read, kind?: 'list'];

function message(fields: Record<number, Field>): Read {
  const lists = Object.values(fields).flatMap(([name, , kind]) => (kind ? name : []));
  return (bytes) => {
    const object: Record<string, unknown> = {};
    for (const name of lists) object[name] = [];
    for (const reader = new Reader(bytes); reader.next(); ) {
      const [name, read, kind] = fields[reader.field] as Field;
      const value = read(reader.value);
      if (!kind) object[name] = value;
      // A packed field holds many.
      else if (Array.isArray(value)) object[name] = value;
      else (object[name] as unknown[]).push(value);
    }
    return object;
  };
}

// JSON has no number for these, and a reader may round a large integer.
const exact = (value: bigint) => (Number.isSafeInteger(Number(value)) ? Number(value) : String(value));
const finite = (value: number) => (Number.isFinite(value) ? value : String(value));

const text: Read = (bytes) => bytes.toString();
const hex: Read = (bytes) => bytes.toString('hex');
const ints = (bytes: Buffer) => varints(bytes).map(exact);
const int: Read = (bytes) => (bytes.length === 1 ? bytes[0] : ints(bytes)[0]);
const bool: Read = (bytes) => bytes[0] !== 0;
const zigzag: Read = (bytes) => varints(bytes).map((value) => Number((value >> 1n) ^ -(value & 1n)))[0];
const fixed32: Read = (bytes) => bytes.readUInt32LE();
const fixed64: Read = (bytes) => exact(bytes.readBigInt64LE());
const time: Read = (bytes) => String(bytes.readBigUInt64LE());
const double: Read = (bytes) => finite(bytes.readDoubleLE());
const packed =
  (read: Read): Read =>
  (bytes) =>
    Array.from({ length: bytes.length / 8 }, (_, at) => read(bytes.subarray(8 * at)));

const pair = message({ 1: ['key', text], 2: ['value', (bytes) => value(bytes)] });
const value: Read = message({
  1: ['stringValue', text],
  2: ['boolValue', bool],
  3: ['intValue', int],
  4: ['doubleValue', double],
  5: ['arrayValue', message({ 1: ['values', (bytes) => value(bytes), 'list'] })],
  6: ['kvlistValue', message({ 1: ['values', pair, 'list'] })],
  7: ['bytesValue', (bytes) => bytes.toString('base64')],
});
const attributes: Field = ['attributes', pair, 'list'];
const dropped: Field = ['droppedAttributesCount', int];
const flags: Field = ['flags', fixed32];
const ids = { 1: ['traceId', hex], 2: ['spanId', hex], 3: ['traceState', text] } as const;

const span = message({
  ...ids,
  4: ['parentSpanId', hex],
  5: ['name', text],
  6: ['kind', int],
  7: ['startTimeUnixNano', time],
  8: ['endTimeUnixNano', time],
  9: attributes,
  10: dropped,
  11: [
    'events',
    message({ 1: ['timeUnixNano', time], 2: ['name', text], 3: attributes, 4: dropped }),
    'list',
  ],
  12: ['droppedEventsCount', int],
  13: ['links', message({ ...ids, 4: attributes, 5: dropped, 6: flags }), 'list'],
  14: ['droppedLinksCount', int],
  15: ['status', message({ 2: ['message', text], 3: ['code', int] })],
  16: flags,
});

const logRecord = message({
  1: ['timeUnixNano', time],
  2: ['severityNumber', int],
  3: ['severityText', text],
  5: ['body', value],
  6: attributes,
  7: dropped,
  8: flags,
  9: ['traceId', hex],
  10: ['spanId', hex],
  11: ['observedTimeUnixNano', time],
  12: ['eventName', text],
});

const data = (point: Record<number, Field>): Read =>
  message({
    1: [
      'dataPoints',
      message({ 2: ['startTimeUnixNano', time], 3: ['timeUnixNano', time], ...point }),
      'list',
    ],
    2: ['aggregationTemporality', int],
    3: ['isMonotonic', bool],
  });
const numbers = data({ 4: ['asDouble', double], 6: ['asInt', fixed64], 7: attributes });
const totals = { 4: ['count', fixed64], 5: ['sum', double] } as const;
const buckets = message({ 1: ['offset', zigzag], 2: ['bucketCounts', ints, 'list'] });
const exemplar = message({
  2: ['timeUnixNano', time],
  3: ['asDouble', double],
  4: ['spanId', hex],
  5: ['traceId', hex],
});
const exemplars: Field = ['exemplars', exemplar, 'list'];
const histogram = data({
  ...totals,
  6: ['bucketCounts', packed(fixed64), 'list'],
  7: ['explicitBounds', packed(double), 'list'],
  8: exemplars,
  9: attributes,
  11: ['min', double],
  12: ['max', double],
});
const exponentialHistogram = data({
  ...totals,
  1: attributes,
  6: ['scale', zigzag],
  7: ['zeroCount', fixed64],
  8: ['positive', buckets],
  9: ['negative', buckets],
  11: exemplars,
  12: ['min', double],
  13: ['max', double],
});
const metric = message({
  1: ['name', text],
  2: ['description', text],
  3: ['unit', text],
  5: ['gauge', numbers],
  7: ['sum', numbers],
  9: ['histogram', histogram],
  10: ['exponentialHistogram', exponentialHistogram],
});

function request(noun: string, items: Field): Read {
  const schemaUrl: Field = ['schemaUrl', text];
  const scope = message({ 1: ['name', text], 2: ['version', text], 3: attributes, 4: dropped });
  const ofResource = message({
    1: ['resource', message({ 1: attributes })],
    2: [`scope${noun}`, message({ 1: ['scope', scope], 2: items, 3: schemaUrl }), 'list'],
    3: schemaUrl,
  });
  return message({ 1: [`resource${noun}`, ofResource, 'list'] });
}

const REQUESTS: Record<Signal, Read> = {
  traces: request('Spans', ['spans', span, 'list']),
  metrics: request('Metrics', ['metrics', metric, 'list']),
  logs: request('Logs', ['logRecords', logRecord, 'list']),
};

/** It knows the fields that this folder writes. */
export function asJson(signal: Signal, protobuf: Uint8Array): Uint8Array {
  return Buffer.from(
    JSON.stringify(REQUESTS[signal](Buffer.from(protobuf.buffer, protobuf.byteOffset, protobuf.length))),
  );
}
