// The same measurements go to the agent's instruments and to the SDK's, and must give the same metrics.
import assert from 'node:assert/strict';
import { ProtobufMetricsSerializer } from '@opentelemetry/otlp-transformer';
import {
  AggregationTemporality,
  AggregationType,
  createAllowListAttributesProcessor,
  InstrumentType,
  MeterProvider,
  MetricReader,
} from '@opentelemetry/sdk-metrics';
import fc from 'fast-check';
import { withHttpCollector } from '../../support/collectors.js';
import { run } from '../../support/run.js';
import { decodeProtobuf, itemsOf } from '../otlp/strict-decoder.js';

const measurement = fc.tuple(
  fc.constantFrom('Counter', 'UpDownCounter', 'Histogram', 'Gauge'),
  fc.constantFrom('plain', 'integer', 'filtered', 'exponential', 'dropped'),
  fc.constantFrom(0, 1, 2.5, 7, 600, 1e5, -3),
  fc.dictionary(fc.constantFrom('a', 'b'), fc.constantFrom('x', 1, '1', true, ['x'])),
);
const ROUNDS = fc.sample(fc.array(measurement, { minLength: 300, maxLength: 300 }), { seed: 22, numRuns: 4 });

/** Records each round of measurements, and collects after it. */
async function measure({ metrics, input }) {
  const provider = metrics.getMeterProvider();
  const meter = provider.getMeter('app');
  for (const round of input) {
    for (const [kind, variant, value, attributes] of round) {
      const instrument = meter[`create${kind}`](`${variant}.${kind}`, {
        valueType: variant === 'integer' ? 0 : 1,
      });
      instrument[kind.endsWith('Counter') ? 'add' : 'record'](value, attributes);
    }
    await provider.forceFlush();
  }
}

const configFile = (url) => `file_format: "1.0"
log_level: error
meter_provider:
  readers:
    - periodic: { exporter: { otlp_http: { endpoint: "${url}/cumulative" } } }
    - periodic: { exporter: { otlp_http: { endpoint: "${url}/delta", temporality_preference: delta } } }
  views:
    - { selector: { instrument_name: "filtered.*" }, stream: { attribute_keys: { included: [a] } } }
    - { selector: { instrument_name: "dropped.*" }, stream: { aggregation: { drop: {} } } }
    - selector: { instrument_name: exponential.Histogram }
      stream: { aggregation: { base2_exponential_bucket_histogram: {} } }
`;
const VIEWS = [
  { instrumentName: 'filtered.*', attributesProcessors: [createAllowListAttributesProcessor(['a'])] },
  { instrumentName: 'dropped.*', aggregation: { type: AggregationType.DROP } },
  { instrumentName: 'exponential.Histogram', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
];

/** Keeps each collection as an OTLP request. */
class Reader extends MetricReader {
  bodies = [];

  async onForceFlush() {
    this.bodies.push(ProtobufMetricsSerializer.serializeRequest((await this.collect()).resourceMetrics));
  }

  async onShutdown() {}
}

async function exportsOfSdk() {
  const cumulative = new Reader();
  const delta = new Reader({
    aggregationTemporalitySelector: (type) =>
      type === InstrumentType.UP_DOWN_COUNTER
        ? AggregationTemporality.CUMULATIVE
        : AggregationTemporality.DELTA,
  });
  const provider = new MeterProvider({ readers: [cumulative, delta], views: VIEWS });
  await measure({ metrics: { getMeterProvider: () => provider }, input: ROUNDS });
  return { cumulative: cumulative.bodies, delta: delta.bodies };
}

/** The app's metrics in a request, by name, without their times. */
function comparable(body) {
  const metrics = itemsOf(decodeProtobuf('metrics', body)).filter(({ name }) => /\.[A-Z]/.test(name));
  const withoutTimes = (key, value) => (key.endsWith('imeUnixNano') ? undefined : value);
  return Object.fromEntries(
    metrics.map((each) => [each.name, JSON.parse(JSON.stringify(each, withoutTimes))]),
  );
}

/** A cumulative series keeps its start time, and a delta one starts where the last collection ended. */
function assertStartTimes(requests, temporality) {
  const points = requests.map(({ body }) => {
    const metric = itemsOf(decodeProtobuf('metrics', body)).find(({ name }) => name === 'filtered.Counter');
    return metric.sum.dataPoints.find(({ attributes }) => !attributes?.length);
  });
  const field = temporality === 'delta' ? 'timeUnixNano' : 'startTimeUnixNano';
  assert.deepEqual(
    points.slice(1).map((point) => point.startTimeUnixNano),
    points.slice(0, -1).map((point) => point[field]),
  );
}

describe("our instruments, beside the SDK's", () => {
  it('export the same points to a cumulative and a delta reader, with and without views', () =>
    withHttpCollector(async ({ url, requests }) => {
      await run(measure, {
        imports: { '{ metrics }': '@opentelemetry/api' },
        input: ROUNDS,
        env: { OTEL_CONFIG_FILE: 'sdk.yml' },
        files: { 'sdk.yml': configFile(url) },
      });
      for (const [temporality, bodies] of Object.entries(await exportsOfSdk())) {
        const ours = requests.filter((request) => request.url === `/${temporality}`).slice(0, ROUNDS.length);
        const expected = bodies.map(comparable);
        assert.equal(Object.keys(expected[0]).length, 16);
        assert.deepEqual(
          ours.map(({ body }) => comparable(body)),
          expected,
        );
        assertStartTimes(ours, temporality);
      }
    }));
});
