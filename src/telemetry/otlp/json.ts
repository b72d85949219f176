// Converts an OTLP request from protobuf to OTLP/JSON. The conversion runs in the export worker (the thread
// that sends OTLP requests), so the app's thread needs only the protobuf encoder. The tables below map the
// field numbers of opentelemetry-proto to JSON property names and decoders.
import { decodeVarints, Reader } from './reader.js';

export type Signal = 'traces' | 'metrics' | 'logs' | 'profiles';

/** Decodes the bytes of a protobuf field into a JSON value. */
type Decoder = (bytes: Buffer) => unknown;
/** A `list` is a repeated field. Its array is present in the JSON even when it is empty. */
type Field = readonly [name: string, decode: Decoder, kind?: 'list'];

/** Creates the decoder of a message type from its fields, which are keyed by field number. */
function message(fields: Record<number, Field>): Decoder {
  const listNames = Object.values(fields)
    .filter(([, , kind]) => kind === 'list')
    .map(([name]) => name);
  return (bytes) => {
    const object: Record<string, unknown> = {};
    for (const name of listNames) object[name] = [];
    for (const reader = new Reader(bytes); reader.next(); ) {
      const [name, decode, kind] = fields[reader.field] as Field;
      const value = decode(reader.value);
      // A packed field decodes to the whole list at once. Any other repeated field occurs once for each item.
      if (kind === 'list' && !Array.isArray(value)) (object[name] as unknown[]).push(value);
      else object[name] = value;
    }
    return object;
  };
}

/** An integer outside JavaScript's safe range becomes a string, because a JSON parser may round it. */
const toJsonInteger = (value: bigint) =>
  Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
/** NaN and the infinities become strings, because JSON has no number for them. */
const toJsonDouble = (value: number) => (Number.isFinite(value) ? value : String(value));

// The decoders of scalar fields, named after the type that they decode.
const text: Decoder = (bytes) => bytes.toString();
const hex: Decoder = (bytes) => bytes.toString('hex');
const ints = (bytes: Buffer) => decodeVarints(bytes).map(toJsonInteger);
const int: Decoder = (bytes) => (bytes.length === 1 ? bytes[0] : ints(bytes)[0]);
const bool: Decoder = (bytes) => bytes[0] !== 0;
const zigzag: Decoder = (bytes) =>
  decodeVarints(bytes).map((value) => Number((value >> 1n) ^ -(value & 1n)))[0];
const fixed32: Decoder = (bytes) => bytes.readUInt32LE();
const fixed64: Decoder = (bytes) => toJsonInteger(bytes.readBigInt64LE());
const time: Decoder = (bytes) => String(bytes.readBigUInt64LE());
const double: Decoder = (bytes) => toJsonDouble(bytes.readDoubleLE());

/** Creates the decoder of a packed list of 8-byte values. */
function packed(decode: Decoder): Decoder {
  return (bytes) => Array.from({ length: bytes.length / 8 }, (_, index) => decode(bytes.subarray(8 * index)));
}

const keyValue = message({ 1: ['key', text], 2: ['value', (bytes) => anyValue(bytes)] });
const anyValue: Decoder = message({
  1: ['stringValue', text],
  2: ['boolValue', bool],
  3: ['intValue', int],
  4: ['doubleValue', double],
  5: ['arrayValue', message({ 1: ['values', (bytes) => anyValue(bytes), 'list'] })],
  6: ['kvlistValue', message({ 1: ['values', keyValue, 'list'] })],
  7: ['bytesValue', (bytes) => bytes.toString('base64')],
});
const attributes: Field = ['attributes', keyValue, 'list'];
const droppedAttributes: Field = ['droppedAttributesCount', int];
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
  10: droppedAttributes,
  11: [
    'events',
    message({ 1: ['timeUnixNano', time], 2: ['name', text], 3: attributes, 4: droppedAttributes }),
    'list',
  ],
  12: ['droppedEventsCount', int],
  13: ['links', message({ ...ids, 4: attributes, 5: droppedAttributes, 6: flags }), 'list'],
  14: ['droppedLinksCount', int],
  15: ['status', message({ 2: ['message', text], 3: ['code', int] })],
  16: flags,
});

const logRecord = message({
  1: ['timeUnixNano', time],
  2: ['severityNumber', int],
  3: ['severityText', text],
  5: ['body', anyValue],
  6: attributes,
  7: droppedAttributes,
  8: flags,
  9: ['traceId', hex],
  10: ['spanId', hex],
  11: ['observedTimeUnixNano', time],
  12: ['eventName', text],
});

/**
 * Creates the decoder of a `Gauge`, `Sum` or histogram message. `point` lists the fields of that type's data
 * points, apart from the two timestamps that all data points have.
 */
const metricData = (point: Record<number, Field>): Decoder =>
  message({
    1: [
      'dataPoints',
      message({ 2: ['startTimeUnixNano', time], 3: ['timeUnixNano', time], ...point }),
      'list',
    ],
    2: ['aggregationTemporality', int],
    3: ['isMonotonic', bool],
  });
const numberData = metricData({ 4: ['asDouble', double], 6: ['asInt', fixed64], 7: attributes });
const totals = { 4: ['count', fixed64], 5: ['sum', double] } as const;
const buckets = message({ 1: ['offset', zigzag], 2: ['bucketCounts', ints, 'list'] });
const exemplar = message({
  2: ['timeUnixNano', time],
  3: ['asDouble', double],
  4: ['spanId', hex],
  5: ['traceId', hex],
});
const exemplars: Field = ['exemplars', exemplar, 'list'];
const histogram = metricData({
  ...totals,
  6: ['bucketCounts', packed(fixed64), 'list'],
  7: ['explicitBounds', packed(double), 'list'],
  8: exemplars,
  9: attributes,
  11: ['min', double],
  12: ['max', double],
});
const exponentialHistogram = metricData({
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
  5: ['gauge', numberData],
  7: ['sum', numberData],
  9: ['histogram', histogram],
  10: ['exponentialHistogram', exponentialHistogram],
});

const attributeIndices: Field = ['attributeIndices', ints, 'list'];
const valueType = message({ 1: ['typeStrindex', int], 2: ['unitStrindex', int] });
const sample = message({
  1: ['stackIndex', int],
  2: attributeIndices,
  3: ['linkIndex', int],
  4: ['values', ints, 'list'],
});
const profile = message({
  1: ['sampleType', valueType],
  2: ['samples', sample, 'list'],
  3: ['timeUnixNano', time],
  4: ['durationNano', int],
  5: ['periodType', valueType],
  6: ['period', int],
});
const line = message({ 1: ['functionIndex', int], 2: ['line', int], 3: ['column', int] });
const profiledFunction = message({
  1: ['nameStrindex', int],
  3: ['filenameStrindex', int],
  4: ['startLine', int],
});
const dictionary = message({
  1: ['mappingTable', message({}), 'list'],
  2: ['locationTable', message({ 3: ['lines', line, 'list'], 4: attributeIndices }), 'list'],
  3: ['functionTable', profiledFunction, 'list'],
  4: ['linkTable', message({ 1: ids[1], 2: ids[2] }), 'list'],
  5: ['stringTable', text, 'list'],
  6: ['attributeTable', message({ 1: ['keyStrindex', int], 2: ['value', anyValue] }), 'list'],
  7: ['stackTable', message({ 1: ['locationIndices', ints, 'list'] }), 'list'],
});

/**
 * Creates the decoder of a signal's export request. `noun` is the suffix of two property names: `Spans` gives
 * `resourceSpans` and `scopeSpans`.
 */
function request(noun: string, items: Field, otherFields: Record<number, Field> = {}): Decoder {
  const schemaUrl: Field = ['schemaUrl', text];
  const scope = message({ 1: ['name', text], 2: ['version', text], 3: attributes, 4: droppedAttributes });
  const resourceGroup = message({
    1: ['resource', message({ 1: attributes })],
    2: [`scope${noun}`, message({ 1: ['scope', scope], 2: items, 3: schemaUrl }), 'list'],
    3: schemaUrl,
  });
  return message({ 1: [`resource${noun}`, resourceGroup, 'list'], ...otherFields });
}

const REQUEST_DECODERS: Record<Signal, Decoder> = {
  traces: request('Spans', ['spans', span, 'list']),
  metrics: request('Metrics', ['metrics', metric, 'list']),
  logs: request('Logs', ['logRecords', logRecord, 'list']),
  profiles: request('Profiles', ['profiles', profile, 'list'], { 2: ['dictionary', dictionary] }),
};

/**
 * Converts an export request to OTLP/JSON. The tables above list only the fields that the agent's own
 * protobuf encoders write, and any other field makes this function throw.
 */
export function protobufToJson(signal: Signal, protobuf: Uint8Array): Uint8Array {
  const bytes = Buffer.from(protobuf.buffer, protobuf.byteOffset, protobuf.length);
  return Buffer.from(JSON.stringify(REQUEST_DECODERS[signal](bytes)));
}
