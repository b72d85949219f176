// Follows invalid values end to end: from the app's API call, through the SDK, to a strict decoder.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { withHttpCollector } from '../../support/collectors.js';
import { attempt, warnings } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { decodeJson, decodeProtobuf, itemsOf } from './strict-decoder.js';

// The module format does not affect these tests, and a CommonJS app starts faster.
const format = 'cjs';
const imports = {
  '{ logs, metrics, trace }': '@opentelemetry/api',
  hostile: fileURLToPath(new URL('./hostile-values.cjs', import.meta.url)),
};

/** Runs an app that must succeed, and returns its warnings and what it exported, by signal. */
const exportOf = (main, { protocol = 'http/protobuf', env } = {}) =>
  withHttpCollector(async ({ url, requests }) => {
    const result = await attempt(main, {
      format,
      imports,
      env: {
        OTEL_EXPORTER_OTLP_ENDPOINT: url,
        OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
        PROBEWRIGHT_PROBES_RUNTIME_ENABLED: 'false',
        ...env,
      },
    });
    assert.equal(result.code, 0, result.stderr);
    const decode = protocol === 'http/json' ? decodeJson : decodeProtobuf;
    const exported = { traces: [], logs: [], metrics: [] };
    for (const { url: path, body } of requests) {
      const signal = path.split('/').at(-1);
      exported[signal].push(...itemsOf(decode(signal, body)));
    }
    return { ...exported, value: result.value, warnings: warnings(result) };
  });

const pointsOf = (metric) =>
  (metric.sum ?? metric.gauge ?? metric.histogram ?? metric.exponentialHistogram).dataPoints;
const attributesOf = ({ attributes }) =>
  Object.fromEntries(attributes.map(({ key, value }) => [key, Object.values(value)[0]]));

function everyValueEverywhere({ hostile, logs, metrics, trace }) {
  const [tracer, logger, meter] = [trace.getTracer('app'), logs.getLogger('app'), metrics.getMeter('app')];
  const ids = { traceId: 'ab'.repeat(16), spanId: 'cd'.repeat(8) };
  for (const [index, value] of hostile.VALUES.entries()) {
    const attributes = { value, index };
    const links = [
      { context: value, attributes },
      { context: { traceId: value, spanId: value } },
      { context: { ...ids, traceFlags: value, traceState: value }, attributes },
    ];
    // The SDK's Span inspects a time before any code of ours can, and a proxy may throw at that.
    const time = process.getBuiltinModule('node:util').types.isProxy(value) ? undefined : value;
    tracer
      .startSpan(value, { kind: value, startTime: time, attributes, links })
      .setAttribute('other', value)
      .setAttribute(value, 'key')
      .setAttributes(hostile.throwingGetter())
      .addEvent(value, attributes, time)
      .addLinks(links)
      .setStatus({ code: value, message: value })
      .end(time);
    tracer.startSpan('attributes', { attributes: value }).end();

    const fields = ['timestamp', 'observedTimestamp', 'severityNumber', 'severityText', 'eventName', 'body'];
    logger.emit({ ...Object.fromEntries(fields.map((field) => [field, value])), attributes });
    logger.emit({ attributes: value, exception: value });

    const options = { description: value, unit: value, valueType: value };
    const advice = { explicitBucketBoundaries: [2, value, 1, 2] };
    meter.createCounter(value, options).add(1);
    meter.createHistogram(`advised${index}`, { advice }).record(1, {}, value);
    meter.createHistogram(`unadvised${index}`, { advice: { explicitBucketBoundaries: value } }).record(1);
    for (const args of [[value], [1, value], [1, attributes]]) {
      meter.createCounter('Counter').add(...args);
      meter.createUpDownCounter('UpDownCounter', { valueType: 0 }).add(...args);
      meter.createGauge('Gauge').record(...args);
      meter.createHistogram('Histogram').record(...args);
      meter.createObservableGauge('ObservableGauge').addCallback((result) => result.observe(...args));
      const batched = meter.createObservableCounter('ObservableCounter');
      meter.addBatchObservableCallback((result) => result.observe(batched, ...args), [batched]);
    }
  }
  return hostile.VALUES.length;
}

describe('a hostile value that is given to the API', () => {
  for (const [protocol, aggregation] of [
    ['http/protobuf', 'explicit_bucket_histogram'],
    ['http/json', 'base2_exponential_bucket_histogram'],
  ]) {
    it(`throws nothing, and costs no span, log record or series (${protocol})`, async () => {
      const env = { OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION: aggregation };
      const { traces, logs, metrics, value: count } = await exportOf(everyValueEverywhere, { protocol, env });
      assert.deepEqual([traces.length, logs.length], [2 * count, 2 * count]);
      for (const name of [
        'Counter',
        'UpDownCounter',
        'Gauge',
        'Histogram',
        'ObservableGauge',
        'ObservableCounter',
      ]) {
        const points = pointsOf(metrics.find((each) => each.name === name));
        assert.equal(points.filter((point) => 'index' in attributesOf(point)).length, count, name);
      }
      for (const { explicitBounds = [] } of metrics.flatMap(pointsOf))
        assert.ok(
          explicitBounds.every((bound, at) => Number.isFinite(bound) && !(bound <= explicitBounds[at - 1])),
        );
    });
  }

  it('throws nothing in sampling rules, the terminal view or the console exporters', async () => {
    const {
      code,
      stderr,
      stdout,
      value: count,
    } = await attempt(everyValueEverywhere, {
      format,
      imports,
      files: {
        '.otel.yml':
          'sampling: { rules: [{ name: none, ratio: 0 }, { attributes: { value: none }, ratio: 0 }] }',
      },
      env: {
        OTEL_TRACES_EXPORTER: 'tree,console',
        OTEL_METRICS_EXPORTER: 'console',
        OTEL_LOGS_EXPORTER: 'console',
      },
    });
    assert.equal(code, 0, stderr.slice(-1000));
    assert.equal(stdout.match(/^ {2}severityNumber:/gm).length, 2 * count);
    assert.doesNotMatch(stderr, /could not be/);
  });

  it('is converted or dropped from the attributes of every kind of instrument, with one warning for each cause', async () => {
    const main = ({ hostile, metrics }) => {
      const meter = metrics.getMeter('app');
      const attributes = Object.assign(hostile.throwingGetter(), {
        shop: 42n,
        id: 2n ** 64n,
        tag: Symbol('tag'),
        loop: hostile.circular(),
      });
      for (const kind of ['Counter', 'UpDownCounter']) meter[`create${kind}`](kind).add(1, attributes);
      for (const kind of ['Gauge', 'Histogram']) meter[`create${kind}`](kind).record(1, attributes);
      for (const kind of ['ObservableGauge', 'ObservableCounter', 'ObservableUpDownCounter'])
        meter[`create${kind}`](kind).addCallback((result) => result.observe(1, attributes));
    };
    const { metrics, warnings } = await exportOf(main);
    const loop = { values: [{ key: 'name', value: { stringValue: 'loop' } }] };
    assert.deepEqual(
      metrics.map((metric) => attributesOf(only(pointsOf(metric)))),
      Array(7).fill({ good: '1', shop: '42', id: '18446744073709551616', loop }),
    );
    assert.deepEqual(
      warnings.map((line) => /^the attribute "(\w+)"/.exec(line)?.[1]),
      ['bad', 'shop', 'tag', 'loop'],
    );
  });

  it('does not spoil a total, nor does a later change to the attributes object', async () => {
    const main = ({ metrics }) => {
      const counter = metrics.getMeter('app').createCounter('orders');
      const attributes = { shop: 'a' };
      for (const value of [1, NaN, Infinity, 2n]) counter.add(value, attributes);
      attributes.shop = 'b';
      counter.add(5, attributes);
      attributes.shop = Symbol('later');
    };
    const { metrics, warnings } = await exportOf(main);
    assert.deepEqual(
      pointsOf(only(metrics)).map((point) => [attributesOf(point).shop, point.asDouble]),
      [
        ['a', 3],
        ['b', 5],
      ],
    );
    assert.match(only(warnings), /^a value of the metric "orders" is not a finite number/);
  });

  it('is all that a log record loses', async () => {
    const main = ({ hostile, logs }) => {
      const logger = logs.getLogger('app');
      for (const severityNumber of [Infinity, 1e30, -1, 24]) logger.emit({ severityNumber, body: 'text' });
      logger.emit({ body: { id: 7, deep: hostile.nested(40) }, timestamp: 'yesterday' });
    };
    const { logs, warnings } = await exportOf(main);
    const last = logs.pop();
    assert.deepEqual(
      logs.map(({ severityNumber, body }) => [severityNumber, body.stringValue]),
      [undefined, undefined, undefined, 24].map((severity) => [severity, 'text']),
    );
    assert.equal(attributesOf({ attributes: last.body.kvlistValue.values }).id, '7');
    assert.equal(JSON.stringify(last.body).match(/kvlistValue/g).length, 30);
    assert.equal(last.timeUnixNano, last.observedTimeUnixNano);
    assert.equal(warnings.length, 3, warnings.join('\n'));
    assert.match(
      warnings.join('\n'),
      /severityNumber .* 0 to 24.*\n.*timestamp.*\n.*body .* more than 30 deep/,
    );
  });

  it('is all that a span loses', async () => {
    const main = ({ trace }) => {
      const valid = { traceId: 'AB'.repeat(16), spanId: 'cd'.repeat(8), traceFlags: 1 };
      const zeros = { traceId: '0'.repeat(32), spanId: '0'.repeat(16), traceFlags: 0 };
      const links = [
        { context: { ...valid, traceId: 'abcd' }, attributes: { short: true } },
        { context: valid },
        { context: { ...valid, spanId: 'not hexadecimal!' } },
        { context: zeros },
        { context: zeros, attributes: { 'message.id': 'm1' } },
      ];
      trace
        .getTracer('app')
        .startSpan('job', { links, kind: 1e30, startTime: NaN, attributes: { rows: 7n } })
        .end();
    };
    const { traces, warnings } = await exportOf(main);
    const span = only(traces);
    assert.deepEqual(
      span.links.map((link) => [link.traceId, attributesOf(link)]),
      [
        ['ab'.repeat(16), {}],
        ['0'.repeat(32), { 'message.id': 'm1' }],
      ],
    );
    assert.deepEqual(
      [span.droppedLinksCount, span.kind, span.startTimeUnixNano, attributesOf(span)],
      [3, 1, span.endTimeUnixNano, { rows: '7' }],
    );
    assert.equal(warnings.length, 4, warnings.join('\n'));
    assert.match(warnings.join('\n'), /"rows".*\n.*kind.*\n.*time.*\n.*link/);
  });
});
