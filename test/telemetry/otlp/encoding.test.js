// The SDK's serialisers are the judges: ours must say what they say, and be right where they are not.
import assert from 'node:assert/strict';
import {
  JsonLogsSerializer,
  JsonMetricsSerializer,
  JsonTraceSerializer,
  ProtobufLogsSerializer,
  ProtobufMetricsSerializer,
  ProtobufTraceSerializer,
} from '@opentelemetry/otlp-transformer';
import fc from 'fast-check';
import { importSource } from '../../support/unit.js';

const { BatchBuilder, withResource } = await importSource('src/telemetry/otlp/batch.ts');
const { protobufToJson } = await importSource('src/telemetry/otlp/json.ts');
const { extractItems, buildRequest } = await importSource('src/telemetry/otlp/request.ts');
const { writeSpan } = await importSource('src/telemetry/otlp/spans.ts');
const { writeLogRecord } = await importSource('src/telemetry/otlp/logs.ts');
const { writeMetric } = await importSource('src/telemetry/otlp/metrics.ts');

const holds = (...args) =>
  fc.assert(fc.property(...args), { seed: 20260101, numRuns: 60, includeErrorInReport: true });
const RESOURCE = { attributes: { 'service.name': 'shöp' }, schemaUrl: 'urn:resource' };
const SCOPES = [
  { name: 'one', version: '1' },
  { name: 'two', schemaUrl: 'urn:scope' },
];

// Around the lengths at which the writer changes its way.
const text = fc.oneof(
  fc.string(),
  fc.string({ unit: 'grapheme' }),
  fc.constantFrom(110, 121, 127, 128, 16_383, 16_384).map((n) => 'x'.repeat(n)),
);
const name = text.filter(Boolean);
const fraction = fc.double({ noNaN: true, min: -1e9, max: 1e9 }).filter((each) => !Number.isInteger(each));
const key = name.filter((each) => each !== '__proto__');
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    text,
    fc.boolean(),
    fc.maxSafeInteger(),
    fraction,
    fc.uint8Array(),
    fc.array(tie('value'), { maxLength: 3 }),
    fc.dictionary(key, tie('value'), { maxKeys: 3 }),
  ),
}));
const attributes = fc.dictionary(key, value, { maxKeys: 4 });
const time = fc.tuple(fc.integer({ min: 1, max: 2 ** 32 - 1 }), fc.nat(999_999_999));
const hex = (size) =>
  fc.uint8Array({ minLength: size, maxLength: size }).map((bytes) => Buffer.from(bytes).toString('hex'));
const maybe = (what) => fc.option(what, { nil: undefined });
const count = fc.nat(300);
const context = fc.record({
  traceId: hex(16),
  spanId: hex(8),
  traceFlags: fc.nat(3),
  isRemote: fc.boolean(),
  traceState: maybe(fc.constant({ serialize: () => 'a=b' })),
});
const origin = {
  resource: fc.constant(RESOURCE),
  instrumentationScope: fc.constantFrom(...SCOPES),
  attributes,
  droppedAttributesCount: count,
};

const span = fc.record({
  ...origin,
  name,
  kind: fc.nat(4),
  spanContext: context.map((each) => () => each),
  parentSpanContext: maybe(context),
  startTime: time,
  endTime: time,
  status: fc.record({ code: fc.nat(2), message: maybe(name) }),
  events: fc.array(fc.record({ name, time, attributes, droppedAttributesCount: count }), { maxLength: 2 }),
  links: fc.array(fc.record({ context, attributes, droppedAttributesCount: count }), { maxLength: 2 }),
  droppedEventsCount: count,
  droppedLinksCount: count,
});
const record = fc.record({
  ...origin,
  hrTime: time,
  hrTimeObserved: time,
  severityNumber: fc.nat(24),
  severityText: maybe(name),
  body: maybe(value),
  eventName: maybe(name),
  spanContext: maybe(context),
});

const totals = { count, sum: maybe(fraction), min: maybe(fraction), max: maybe(fraction) };
const buckets = fc.record({ offset: fc.integer({ min: -500, max: 500 }), bucketCounts: fc.array(count) });
const metricOf = (dataPointType, valueType, point) =>
  fc.record({
    descriptor: fc.record({ name, description: text, unit: fc.string(), valueType: fc.constant(valueType) }),
    dataPointType: fc.constant(dataPointType),
    aggregationTemporality: fc.nat(1),
    isMonotonic: fc.boolean(),
    dataPoints: fc.array(fc.record({ attributes, startTime: time, endTime: time, value: point }), {
      maxLength: 2,
    }),
  });
const metric = fc.oneof(
  metricOf(
    0,
    1,
    fc.record({ ...totals, buckets: fc.record({ boundaries: fc.array(fraction), counts: fc.array(count) }) }),
  ),
  metricOf(
    1,
    1,
    fc.record({
      ...totals,
      scale: fc.integer({ min: -10, max: 20 }),
      zeroCount: count,
      positive: buckets,
      negative: buckets,
    }),
  ),
  ...[2, 3].flatMap((type) => [metricOf(type, 0, fc.maxSafeInteger()), metricOf(type, 1, fraction)]),
);

/** Without what protobuf takes for granted. */
const parsed = (bytes) =>
  JSON.parse(Buffer.from(bytes).toString(), (name, each) => {
    // The SDK's JSON has the schema in the resource as well, where the specification has no such field.
    if (name === 'resource') delete each.schemaUrl;
    const isDefault =
      each === 0 || each === '' || each === false || (Array.isArray(each) && each.length === 0);
    return isDefault && !/Value$|^as|^\d/.test(name) ? undefined : each;
  });

function encoded(items, write, resource = RESOURCE) {
  const builder = new BatchBuilder();
  for (const item of items) builder.add(item.instrumentationScope ?? SCOPES[0], item, write);
  return builder.take(resource || undefined);
}
const writeWhole = (out, each) => writeSpan(out, each, Infinity);
const some = (item) => fc.array(item, { minLength: 1, maxLength: 4 });
const asCollected = (metrics) => ({ resource: RESOURCE, scopeMetrics: [{ scope: SCOPES[0], metrics }] });

describe('OTLP as we encode it', () => {
  for (const [signal, item, write, json, protobuf, given = (items) => items] of [
    ['traces', span, writeWhole, JsonTraceSerializer, ProtobufTraceSerializer],
    ['logs', record, writeLogRecord, JsonLogsSerializer, ProtobufLogsSerializer],
    ['metrics', metric, writeMetric, JsonMetricsSerializer, ProtobufMetricsSerializer, asCollected],
  ]) {
    it(`says of ${signal} what the SDK says, in JSON and in protobuf`, () =>
      holds(some(item), (items) => {
        const ours = parsed(protobufToJson(signal, encoded(items, write).body));
        assert.deepEqual(ours, parsed(json.serializeRequest(given(items))));
        // So the numbers and types of our fields are the SDK's too.
        assert.deepEqual(ours, parsed(protobufToJson(signal, protobuf.serializeRequest(given(items)))));
      }));
  }

  it('is the same when a request is taken apart and put together, or gets its resource late', () =>
    holds(some(span), (spans) => {
      const { body } = encoded(spans, writeWhole);
      assert.equal(extractItems(body).length, spans.length);
      assert.deepEqual(buildRequest(extractItems(body)), body);
      assert.deepEqual(withResource(encoded(spans, writeWhole, false), RESOURCE).body, body);
    }));

  it('has valid JSON for numbers that are large or none', () => {
    const body = [2.5e21, 2 ** 63, 2 ** 62, -(2 ** 63), NaN, Infinity, -Infinity, -0];
    const log = { hrTime: [1, 0], hrTimeObserved: [1, 0], body };
    const { resourceLogs } = JSON.parse(protobufToJson('logs', encoded([log], writeLogRecord).body));
    assert.deepEqual(resourceLogs[0].scopeLogs[0].logRecords[0].body.arrayValue.values, [
      { doubleValue: 2.5e21 },
      { doubleValue: 2 ** 63 },
      { intValue: '4611686018427387904' },
      { intValue: '-9223372036854775808' },
      { doubleValue: 'NaN' },
      { doubleValue: 'Infinity' },
      { doubleValue: '-Infinity' },
      { intValue: 0 },
    ]);
  });

  it('keeps the rest of a batch when one item cannot be encoded', () => {
    const [good] = fc.sample(span, { seed: 1, numRuns: 1 });
    const builder = new BatchBuilder();
    builder.add(good.instrumentationScope, good, writeWhole);
    assert.throws(
      () => builder.add(good.instrumentationScope, { ...good, status: null }, writeWhole),
      TypeError,
    );
    assert.deepEqual(builder.take(RESOURCE), encoded([good], writeWhole));
  });
});
