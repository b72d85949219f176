// The encoder alone, with a hostile value in any field. api-values.test.js goes through the API and the SDK.
import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../../support/unit.js';
import hostile from './hostile-values.cjs';
import { decodeJson, decodeProtobuf, itemsOf } from './strict-decoder.js';

const { BatchBuilder } = await importSource('src/telemetry/otlp/batch.ts');
const { protobufToJson } = await importSource('src/telemetry/otlp/json.ts');
const { wrapAsField, concatBytes } = await importSource('src/telemetry/otlp/writer.ts');
const { writeSpan } = await importSource('src/telemetry/otlp/spans.ts');
const { writeLogRecord } = await importSource('src/telemetry/otlp/logs.ts');
const { writeMetric } = await importSource('src/telemetry/otlp/metrics.ts');

const WRITERS = {
  traces: (out, span) => writeSpan(out, span, 100),
  logs: writeLogRecord,
  metrics: writeMetric,
};
const IDS = { traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8) };
const TIME = [1_700_000_000, 5];

/** Encodes one item, and returns it as both decoders read it. */
function roundTrip(signal, item, scope = { name: 'scope' }, resource = { attributes: {} }) {
  const builder = new BatchBuilder();
  builder.add(scope, item, WRITERS[signal]);
  const { body } = builder.take(resource);
  const [decoded, ...others] = itemsOf(decodeProtobuf(signal, body));
  assert.deepEqual(others, []);
  assert.deepEqual(itemsOf(decodeJson(signal, protobufToJson(signal, body))), [decoded]);
  return decoded;
}

// fast-check looks inside the values that it generates, so it gets functions that return them.
const among = (values) => fc.nat(values.length - 1).map((index) => () => values[index]);
const anything = fc.oneof(
  among(hostile.VALUES),
  fc.oneof(fc.double(), fc.bigInt(), fc.anything({ withBigInt: true })).map((value) => () => value),
);
const or = (valid, invalid = anything) =>
  fc.oneof(
    fc.constant(() => valid),
    invalid,
  );
const shaped = (fields) =>
  fc
    .record(fields)
    .map((makers) => () => Object.fromEntries(Object.entries(makers).map(([key, make]) => [key, make()])));
const listOf = (item, length = { maxLength: 2 }) =>
  fc.array(item, length).map((makers) => () => makers.map((make) => make()));

const number = or(3, fc.oneof(among(hostile.NUMBERS), anything));
const text = or('text', fc.oneof(among(hostile.TEXTS), anything));
const time = or(TIME, fc.oneof(listOf(number, { minLength: 2, maxLength: 2 }), anything));
const id = (valid) =>
  or(
    valid,
    fc.oneof(
      among([
        'abc',
        'abcd',
        `${valid}00`,
        valid.toUpperCase(),
        ...['0', 'g', '\u0161'].map((digit) => digit.repeat(valid.length)),
      ]),
      anything,
    ),
  );
const traceState = or(
  { serialize: () => 'a=b' },
  fc.oneof(
    anything,
    anything.map((make) => () => ({ serialize: make })),
  ),
);
const contextFields = { traceFlags: number, isRemote: anything, traceState };
const idFields = { traceId: id(IDS.traceId), spanId: id(IDS.spanId) };
const context = fc.oneof(shaped({ ...idFields, ...contextFields }), anything);
const attributes = fc.oneof(shaped({ a: anything, '\ud800': anything }), anything);
const described = { attributes, droppedAttributesCount: number };
const marked = shaped({ before: anything, marker: fc.constant(() => 'kept'), after: anything });
const fixed = (value) => fc.constant(() => value);

const span = shaped({
  name: text,
  kind: number,
  spanContext: shaped(contextFields).map((make) => () => () => ({ ...make(), ...IDS })),
  parentSpanContext: shaped({ ...idFields, ...contextFields }),
  startTime: time,
  endTime: time,
  status: shaped({ code: number, message: text }),
  attributes: marked,
  droppedAttributesCount: number,
  events: listOf(shaped({ name: text, time, ...described })),
  links: listOf(shaped({ context, ...described })),
  droppedEventsCount: number,
  droppedLinksCount: number,
});

const record = shaped({
  hrTime: time,
  hrTimeObserved: time,
  severityNumber: number,
  severityText: text,
  body: anything,
  eventName: text,
  spanContext: shaped({ ...idFields, ...contextFields }),
  attributes: marked,
  droppedAttributesCount: number,
});

const totals = { count: number, sum: number, min: number, max: number };
const buckets = shaped({ offset: number, bucketCounts: listOf(number) });
const metricOf = (dataPointType, value) =>
  shaped({
    descriptor: shaped({ name: text, description: text, unit: text, valueType: or(0) }),
    dataPointType: fixed(dataPointType),
    aggregationTemporality: number,
    isMonotonic: anything,
    dataPoints: listOf(
      shaped({
        attributes: marked,
        startTime: time,
        endTime: time,
        value,
        exemplars: listOf(shaped({ time, value: number, ...idFields })),
      }),
      { minLength: 1, maxLength: 2 },
    ),
  });
const metric = fc.oneof(
  metricOf(0, shaped({ ...totals, buckets: shaped({ boundaries: listOf(number), counts: listOf(number) }) })),
  metricOf(1, shaped({ ...totals, scale: number, zeroCount: number, positive: buckets, negative: buckets })),
  metricOf(2, number),
  metricOf(3, number),
);

const scope = shaped({ name: text, version: text, schemaUrl: text, ...described });
const resource = shaped({ attributes, schemaUrl: text });

const bodyOf = (body) => roundTrip('logs', { hrTime: TIME, hrTimeObserved: TIME, body }).body;

describe('the OTLP encoder, given hostile values', () => {
  // The warnings are tested in api-values.test.js.
  const level = process.env.OTEL_LOG_LEVEL;
  before(() => Object.assign(process.env, { OTEL_LOG_LEVEL: 'none' }));
  after(() => {
    if (level === undefined) delete process.env.OTEL_LOG_LEVEL;
    else process.env.OTEL_LOG_LEVEL = level;
  });

  for (const [signal, item] of Object.entries({ traces: span, logs: record, metrics: metric })) {
    it(`writes ${signal} that a strict decoder accepts, alike in protobuf and JSON, and keeps the valid values`, () => {
      const property = fc.property(item, scope, resource, (...makers) => {
        const decoded = roundTrip(signal, ...makers.map((make) => make()));
        const data = decoded.sum ?? decoded.gauge ?? decoded.histogram ?? decoded.exponentialHistogram;
        const { attributes } = data?.dataPoints[0] ?? decoded;
        assert.deepEqual(attributes.find(({ key }) => key === 'marker').value, { stringValue: 'kept' });
      });
      fc.assert(property, { seed: 21, numRuns: 300, endOnFailure: true });
    });
  }

  it('keeps 30 levels of a value, even in the most deeply nested field of OTLP', () => {
    const pointWith = (value) => ({
      descriptor: { name: 'deep' },
      dataPointType: 2,
      dataPoints: [{ attributes: { value }, startTime: TIME, endTime: TIME, value: 1 }],
    });
    const [whole, cut] = [30, 31].map((depth) =>
      JSON.stringify(roundTrip('metrics', pointWith(hostile.nested(depth)))),
    );
    assert.equal(whole.match(/kvlistValue/g).length, 30);
    assert.equal(cut, whole.replace('{"key":"inner","value":{"stringValue":"leaf"}}', ''));
  });

  it('cuts a value short that is endless or nearly so', () => {
    for (const body of hostile.huge()) {
      const builder = new BatchBuilder();
      builder.add({ name: 'scope' }, { hrTime: TIME, hrTimeObserved: TIME, body }, writeLogRecord);
      assert.ok(builder.bytes > 100_000 && builder.bytes < 3_000_000, `${builder.bytes} bytes`);
    }
  });

  it('converts what has an equivalent, and leaves an empty value for what has none', () => {
    const shared = { id: 1 };
    const body = [
      42n,
      2n ** 64n,
      new Date(0),
      'a\ud800',
      Symbol('s'),
      hostile.throwingGetter(),
      shared,
      shared,
    ];
    const map = (key) => ({ kvlistValue: { values: [{ key, value: { intValue: '1' } }] } });
    assert.deepEqual(bodyOf(body).arrayValue.values, [
      { intValue: '42' },
      { stringValue: '18446744073709551616' },
      { stringValue: '1970-01-01T00:00:00.000Z' },
      { stringValue: 'a\ufffd' },
      {},
      map('good'),
      map('id'),
      map('id'),
    ]);
  });
});

describe('the strict decoder', () => {
  const inside = (fields, ...bytes) =>
    concatBytes(
      [1, 2, 2, ...fields].reduceRight(
        (parts, field) => wrapAsField(field, parts),
        [Uint8Array.of(...bytes)],
      ),
    );

  for (const [fault, bytes, message] of [
    ['a varint of eleven bytes', inside([], 0x10, ...Array(10).fill(0x80), 1), /longer than ten bytes/],
    ['an enum beyond int32', inside([], 0x10, 0x80, 0x80, 0x80, 0x80, 0x10), /does not fit/],
    ['an unknown severity', inside([], 0x10, 25), /severityNumber is 25/],
    ['a surrogate in UTF-8', inside([3], 0xed, 0xa0, 0x80), /not UTF-8/],
    ['a short id', inside([9], 1, 2), /wrong length/],
    ['an id of zeros', inside([10], ...Array(8).fill(0)), /all zeros/],
    ['101 nested messages', inside([5, ...Array(48).fill([5, 1]).flat(), 5]), /nested too deep/],
  ]) {
    it(`refuses ${fault}`, () => assert.throws(() => decodeProtobuf('logs', bytes), message));
  }
});
