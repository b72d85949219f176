import assert from 'node:assert/strict';
import { histogramsIn, withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { attemptWith, runWith, serving, traceparent } from '../spans/support.js';

/** Runs an app, and returns its result with the points of one histogram in each export. */
function measure(
  config,
  main,
  { protocol = 'http/protobuf', metric = 'work', env, launch = runWith, ...options } = {},
) {
  const isGrpc = protocol === 'grpc';
  return (isGrpc ? withGrpcCollector : withHttpCollector)(async ({ url, requests }) => {
    const ours = { OTEL_EXPORTER_OTLP_METRICS_ENDPOINT: url, OTEL_EXPORTER_OTLP_METRICS_PROTOCOL: protocol };
    const result = await launch(config, main, { env: { ...ours, ...env }, ...options });
    const exports = requests
      .map(({ body }) => (protocol === 'http/json' ? JSON.parse(body) : histogramsIn(body)))
      .flatMap(({ resourceMetrics }) => resourceMetrics[0].scopeMetrics.flatMap(({ metrics }) => metrics))
      .filter(({ name }) => name === metric)
      .map((each) => (each.histogram ?? each.exponentialHistogram).dataPoints);
    const nameOf = ({ spanId, traceId }) =>
      spanId &&
      (result.spans.find((span) => span.spanId === spanId && span.traceId === traceId)?.name ??
        'not exported');
    const shown = exports.map((points) =>
      points.flatMap(({ exemplars }) => exemplars.map((each) => [each.asDouble, nameOf(each)])),
    );
    return { ...result, exports, shown };
  });
}

/** Each step of `input` is a root's name and the value measured within it, or `collect`. */
async function measuring({ trace, metrics, input }) {
  const histogram = metrics
    .getMeter('app')
    .createHistogram('work', { advice: { explicitBucketBoundaries: [1, 10] } });
  const tracer = trace.getTracer('app');
  for (const step of input) {
    if (step === 'collect') await metrics.getMeterProvider().forceFlush();
    else if (step[0] === null) histogram.record(step[1]);
    else
      tracer.startActiveSpan(step[0], (span) => {
        histogram.record(step[1]);
        span.setStatus({ code: step[0].includes('failed') ? 2 : 0 }).end();
      });
  }
}

const SOME = 'sampling: { rules: [{ name: unsampled, ratio: 0 }] }';
const MIXED = [
  ['unsampled', 0.5],
  ['a', 1],
  ['b', 0.7],
  ['c', 5],
  [null, 50],
  ['unsampled', 60],
];

describe('exemplars', () => {
  for (const protocol of ['http/protobuf', 'http/json', 'grpc']) {
    it(`lead from a request's duration to its span, over ${protocol}`, async () => {
      const requests = [['/slow-unsampled', { traceparent: traceparent('00') }], '/a', '/b', '/slow'];
      const { exports, spans } = await measure('', serving, {
        protocol,
        metric: 'http.server.request.duration',
        input: { requests },
      });
      const [{ exemplars, explicitBounds, count }] = exports.at(-1);
      assert.equal(Number(count), 4);
      const buckets = exemplars.map(({ asDouble }) => explicitBounds.findIndex((bound) => asDouble <= bound));
      assert.deepEqual(buckets, [...new Set(buckets)]);
      const found = exemplars.map(({ traceId, spanId, asDouble, timeUnixNano }) => {
        const span = spans.find((each) => each.spanId === spanId && each.traceId === traceId);
        assert.ok(Math.abs(span.duration - 1000 * asDouble) < 0.01);
        assert.ok(Math.abs(span.startTime + span.duration - Number(timeUnixNano) / 1e6) < 1000);
        return span.attributes['url.path'];
      });
      assert.ok(found.includes('/a') && found.includes('/slow'), String(found));
    });
  }

  // gRPC carries the same protobuf message as HTTP, so the test above is enough for it.
  for (const protocol of ['http/protobuf', 'http/json']) {
    it(`are on an exponential histogram too, over ${protocol}`, async () => {
      const env = {
        OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION: 'base2_exponential_bucket_histogram',
      };
      // So wide a range makes each bucket span several powers of two.
      const input = [
        ['zero', 0],
        ['a', 2 ** -299],
        ['b', 3],
        ['c', 5],
        ['d', 2 ** 300],
      ];
      const { shown, exports } = await measure('', measuring, { protocol, env, input });
      assert.equal(exports[0][0].scale, -2);
      assert.deepEqual(shown, [
        [
          [0, 'zero'],
          [2 ** -299, 'a'],
          [3, 'b'],
          [2 ** 300, 'd'],
        ],
      ]);
    });
  }

  for (const [filter, expected] of Object.entries({
    '': [
      [1, 'a'],
      [5, 'c'],
    ],
    ALWAYS_ON: [
      [1, 'a'],
      [5, 'c'],
      [50, undefined],
    ],
    always_off: [],
  })) {
    it(`are at most one for a bucket, under OTEL_METRICS_EXEMPLAR_FILTER=${filter}`, async () => {
      const { shown } = await measure(SOME, measuring, {
        input: MIXED,
        env: { OTEL_METRICS_EXEMPLAR_FILTER: filter },
      });
      assert.deepEqual(shown, [expected]);
    });
  }

  for (const temporality of ['cumulative', 'delta']) {
    it(`are those of their own interval, when ${temporality}`, async () => {
      const env = {
        OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: temporality,
        OTEL_METRICS_EXPORTER: 'otlp,console',
      };
      const input = [['a', 1], ['b', 5], 'collect', ['c', 0.5], 'collect', [null, 5]];
      const { shown } = await measure('', measuring, { input, env });
      assert.deepEqual(shown, [
        [
          [1, 'a'],
          [5, 'b'],
        ],
        [[0.5, 'c']],
        [],
      ]);
    });
  }

  it('name a kept span, and none that was held in vain', async () => {
    const input = [
      ['fine', 0.5],
      ['failed', 0.6],
      ['fine', 0.7],
      ['fine', 5],
    ];
    const { shown } = await measure('sampling: { ratio: 0, keep: { errors: true } }', measuring, { input });
    assert.deepEqual(shown, [[[0.6, 'failed']]]);
  });

  it('name no span that a full queue has dropped, nor any when spans go nowhere', async () => {
    const input = [
      ['a', 0.5],
      ['b', 0.5],
      ['c', 5],
      ['d', 50],
    ];
    const full = await measure('', measuring, {
      input,
      launch: attemptWith,
      env: { OTEL_BSP_MAX_QUEUE_SIZE: '1' },
    });
    assert.deepEqual([full.spans.length, full.shown], [2, [[[0.5, 'a']]]]);
    const options = {
      metric: 'http.server.request.duration',
      input: { requests: [['/', { traceparent: traceparent('01') }]] },
    };
    assert.deepEqual(
      (await measure('', serving, { ...options, env: { OTEL_TRACES_EXPORTER: 'none' } })).shown,
      [[]],
    );
  });

  it("go by the filter in OTEL_CONFIG_FILE, and into a view's series", async () => {
    const file = `file_format: "1.0"
meter_provider:
  exemplar_filter: always_on
  readers: [{ periodic: { exporter: { otlp_http: { endpoint: "\${OTEL_EXPORTER_OTLP_METRICS_ENDPOINT}" } } } }]
  views: [{ selector: { instrument_name: work }, stream: { aggregation: { explicit_bucket_histogram: { boundaries: [55] } } } }]`;
    const { shown } = await measure('', measuring, {
      input: MIXED,
      files: { 'sdk.yml': file },
      env: { OTEL_CONFIG_FILE: 'sdk.yml' },
    });
    assert.deepEqual(shown, [
      [
        [0.5, undefined],
        [60, undefined],
      ],
    ]);
  });
});
