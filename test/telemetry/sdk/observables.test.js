import assert from 'node:assert/strict';
import { withHttpCollector } from '../../support/collectors.js';
import { run } from '../../support/run.js';
import { decodeProtobuf, itemsOf } from '../otlp/strict-decoder.js';

const imports = { '{ metrics }': '@opentelemetry/api' };

/** Observes each of `input.rounds` in one collection, the last of them at exit. A round of `null` observes nothing. */
async function observing({ metrics, input }) {
  const meter = metrics.getMeter('app');
  let round;
  for (const kind of ['Gauge', 'Counter', 'UpDownCounter']) {
    meter[`createObservable${kind}`](kind).addCallback((result) => {
      for (const [queue, value] of Object.entries(round ?? {})) result.observe(value, { queue });
    });
  }
  for (round of input.rounds.slice(0, -1)) {
    await metrics.getMeterProvider().forceFlush();
    await new Promise((resolve) => setTimeout(resolve, 3));
  }
  round = input.rounds.at(-1);
}

/** Runs `observing`, and returns the metrics of all its exports in order. */
const observe = (rounds, { env, files } = {}) =>
  withHttpCollector(async ({ url, requests }) => {
    const exporter = { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' };
    await run(observing, { imports, input: { rounds }, env: { ...exporter, ...env }, files });
    return requests.flatMap(({ body }) => itemsOf(decodeProtobuf('metrics', body)));
  });

const pointsOf = (metrics, name) =>
  metrics.filter((metric) => metric.name === name).map(({ sum, gauge }) => (sum ?? gauge).dataPoints);

/** The values of one metric in each export, by queue. */
const exportsOf = (metrics, name) =>
  pointsOf(metrics, name).map((points) =>
    Object.fromEntries(
      points.map(({ attributes, asDouble }) => [attributes[0]?.value.stringValue ?? 'rest', asDouble]),
    ),
  );

const inFile = (more, reader = '') => ({
  env: { OTEL_CONFIG_FILE: 'sdk.yml' },
  files: {
    'sdk.yml': `file_format: "1.0"
meter_provider:
  readers:
    - periodic:
        exporter: { otlp_http: { endpoint: "\${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/metrics" } }
${reader}  ${more}`,
  },
});

describe('an observable instrument', () => {
  const rounds = [{ a: 5, b: 7 }, { a: 6 }, null, { a: 2, b: 10 }, { b: 11 }];
  const observed = rounds.filter(Boolean);

  it('exports only the series that the last collection observed', async () => {
    const result = await observe(rounds);
    for (const name of ['Gauge', 'Counter', 'UpDownCounter'])
      assert.deepEqual(exportsOf(result, name), observed);
  });

  it('counts nothing twice with delta temporality, when a series returns or restarts', async () => {
    const env = { OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta' };
    const result = await observe(rounds, { env });
    assert.deepEqual(exportsOf(result, 'Counter'), [{ a: 5, b: 7 }, { a: 1 }, { a: 2, b: 3 }, { b: 1 }]);
    for (const name of ['Gauge', 'UpDownCounter']) assert.deepEqual(exportsOf(result, name), observed);
  });

  it('keeps the start time of a cumulative series until its count restarts', async () => {
    const points = pointsOf(await observe([{ a: 5 }, { a: 6 }, { a: 2 }, { a: 3 }]), 'Counter').flat();
    const [first, second] = points;
    assert.deepEqual(
      points.map((point) => point.startTimeUnixNano),
      [first.startTimeUnixNano, first.startTimeUnixNano, second.timeUnixNano, second.timeUnixNano],
    );
  });

  it('gives the place of a vanished series under the cardinality limit to a new series', async () => {
    const view = 'views: [{ selector: { meter_name: app }, stream: { aggregation_cardinality_limit: 3 } }]';
    const rounds = [
      { a: 1, b: 2 },
      { c: 3, d: 4, a: 5, b: 6 },
      { e: 7, f: 8 },
    ];
    assert.deepEqual(exportsOf(await observe(rounds, inFile(view)), 'Counter'), [
      { a: 1, b: 2 },
      { a: 5, b: 6, rest: 7 },
      { e: 7, f: 8 },
    ]);
  });

  it('adds up the series that a view merges, for each reader', async () => {
    const view =
      'views: [{ selector: { meter_name: app }, stream: { attribute_keys: { excluded: [queue] } } }]';
    const second = `    - periodic:
        exporter:
          otlp_http: { endpoint: "\${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/metrics", temporality_preference: delta }\n`;
    const rounds = [
      { a: 1, b: 2 },
      { a: 3, b: 4 },
    ];
    const result = await observe(rounds, inFile(view, second));
    assert.deepEqual(
      exportsOf(result, 'Counter')
        .map(({ rest }) => rest)
        .sort(),
      [3, 3, 4, 7],
    );
  });
});
