// The standard variables as their specification has them, and what of them holds under OTEL_CONFIG_FILE.
import assert from 'node:assert/strict';
import { withHttpCollector } from '../../support/collectors.js';
import { attempt, run, warnings } from '../../support/run.js';
import { names, only } from '../../support/spans.js';
import { shared } from '../spans/support.js';

const imports = { '{ trace, metrics, logs, propagation, context }': '@opentelemetry/api' };
const TRACE_ID = '0000000000000000a3ce929d0e0e4736';
const SPAN_ID = '00f067aa0ba902b7';

function emit({ trace, metrics, logs, propagation }) {
  const attributes = { a: 'one', b: 'two', c: 'three' };
  const span = trace.getTracer('app').startSpan('work', { attributes });
  span.addEvent('event', attributes).addLink({ context: span.spanContext(), attributes });
  span.setStatus({ code: 2, message: 'it has failed' }).end();
  metrics.getMeter('app').createCounter('count').add(1);
  logs.getLogger('app').emit({ attributes });
  return propagation.fields();
}

const sizes = ({ spans: [span], logs }) =>
  [span, span.events[0], span.links[0], ...logs].map(({ attributes }) => Object.keys(attributes).length);

/** Each row is a variable, a bad value, and the warning about that value. */
const BAD_VALUES = [
  ['OTEL_RESOURCE_ATTRIBUTES', 'team=s3cr3t,a=5%', /is ignored, as its entry 2 has a % .* %25/],
  ['OTEL_EXPORTER_OTLP_HEADERS', 'a=b,Authorization: Basic s3cr3t==', /entry 2 has no valid header name/],
  ['OTEL_EXPORTER_OTLP_TRACES_HEADERS', 'key=s3cr3t%0A', /entry 1 has a character that no header may hold/],
  ['OTEL_EXPORTER_OTLP_CERTIFICATE', '-----BEGIN s3cr3t', /cannot be read \(ENOENT\)/],
  ['OTEL_EXPORTER_OTLP_COMPRESSION', 'zip', /"zip" is ignored; it takes gzip, none/],
  ['OTEL_EXPORTER_OTLP_TRACES_PROTOCOL', 'json', /"json" is ignored/],
  ['OTEL_EXPORTER_OTLP_TIMEOUT', '10s', /"10s" is not milliseconds/],
  ['OTEL_ATTRIBUTE_COUNT_LIMIT', '-1', /"-1" is not a whole number/],
  ['OTEL_BSP_MAX_QUEUE_SIZE', '0', /"0" is not a whole number from 1 on/],
  ['OTEL_TRACES_EXPORTER', 'otpl', /unknown exporter "otpl" is skipped; the nearest valid one is "otlp"/],
  ['OTEL_METRICS_EXPORTER', 'statsd', /unknown exporter "statsd"/],
  ['OTEL_PROPAGATORS', 'w3c', /unknown propagator "w3c"/],
  ['OTEL_SDK_DISABLED', 'yes', /"yes" is ignored/],
];
/** A variable has only one value in a process, so these rows need a second app. */
const MORE_BAD_VALUES = [
  ['OTEL_RESOURCE_ATTRIBUTES', 's3cr3t', /is ignored, as its entry 1 is not written as name=value/],
  [
    'OTEL_EXPORTER_OTLP_HEADERS',
    'Authorization: Bearer s3cr3t',
    /entry 1 is not written as name=value; it is skipped/,
  ],
];

describe('a standard variable', () => {
  for (const rows of [BAD_VALUES, MORE_BAD_VALUES]) {
    const env = Object.fromEntries(rows.map(([name, value]) => [name, value]));
    const withBadValues = shared(() => attempt(emit, { imports, env }));

    for (const [name, value, expected] of rows) {
      it(`gets one line for ${name}=${value}, and counts as unset`, async () => {
        const result = await withBadValues();
        assert.equal(warnings(result).length, rows.length, result.stderr);
        assert.match(
          only(warnings(result), (line) => line.includes(name)),
          expected,
        );
        assert.doesNotMatch(result.stderr, /s3cr3t/);
        assert.deepEqual([sizes(result), names(result.metrics)], [[3, 3, 3, 3], ['count']]);
        assert.deepEqual(
          [result.value, result.spans[0].resource.team],
          [['traceparent', 'tracestate', 'baggage'], undefined],
        );
      });
    }
  }

  it('may be in any letter case, and a timeout or delay of 0', async () => {
    const zeros = [
      'EXPORTER_OTLP_TIMEOUT',
      'BSP_EXPORT_TIMEOUT',
      'BSP_SCHEDULE_DELAY',
      'BLRP_EXPORT_TIMEOUT',
      'METRIC_EXPORT_TIMEOUT',
    ];
    const env = {
      OTEL_EXPORTER_OTLP_COMPRESSION: 'GZIP',
      ...Object.fromEntries(zeros.map((name) => [`OTEL_${name}`, '0'])),
    };
    await withHttpCollector(async ({ url, requests }) => {
      await run(emit, { imports, env: { ...env, OTEL_EXPORTER_OTLP_ENDPOINT: `${url}/base/?tenant=1` } });
      assert.deepEqual(
        requests.map(({ url, headers }) => `${url} ${headers['content-encoding']}`).sort(),
        ['logs', 'metrics', 'traces'].map((signal) => `/base/v1/${signal}?tenant=1 gzip`),
      );
    });
  });

  const limits = {
    OTEL_ATTRIBUTE_COUNT_LIMIT: '1',
    OTEL_LINK_ATTRIBUTE_COUNT_LIMIT: '2',
    OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: '6',
  };
  const withLimits = shared(() => attempt(emit, { imports, env: limits }));

  it('limits the attributes of events, links and log records too, unless they have a limit of their own', async () => {
    assert.deepEqual(sizes(await withLimits()), [1, 1, 2, 1]);
  });

  it('limits the length of the status message', async () => {
    const { spans } = await withLimits();
    assert.equal(only(spans).status.message, 'it ha…');
  });
});

const inFile = (text) => ({
  files: { 'sdk.yaml': `file_format: "1.0"\n${text}` },
  env: { OTEL_CONFIG_FILE: 'sdk.yaml' },
});

describe('a propagator of another vendor', () => {
  for (const [name, headers] of Object.entries({
    xray: {
      'x-amzn-trace-id': `Root=1-${TRACE_ID.slice(0, 8)}-${TRACE_ID.slice(8)};Parent=${SPAN_ID};Sampled=1`,
    },
    jaeger: { 'uber-trace-id': `${TRACE_ID}:${SPAN_ID}:0:01` },
    ottrace: {
      'ot-tracer-traceid': TRACE_ID.slice(16),
      'ot-tracer-spanid': SPAN_ID,
      'ot-tracer-sampled': 'true',
    },
  })) {
    for (const [place, options] of [
      ['OTEL_PROPAGATORS', { env: { OTEL_PROPAGATORS: `tracecontext,${name}` } }],
      ['OTEL_CONFIG_FILE', inFile(`propagator: { composite: [{ ${name}: }], composite_list: tracecontext }`)],
    ]) {
      it(`reads and writes the headers of ${name}, named in ${place}, and no other is loaded`, async () => {
        const main = ({ propagation, context, input }) => {
          const outgoing = {};
          propagation.inject(propagation.extract(context.active(), input), outgoing);
          return [
            outgoing,
            Object.keys(require.cache).flatMap((file) => /dist.propagator-(\w+)/.exec(file)?.[1] ?? []),
          ];
        };
        const { value } = await run(main, { ...options, format: 'cjs', imports, input: headers });
        assert.deepEqual(value, [{ ...headers, traceparent: `00-${TRACE_ID}-${SPAN_ID}-01` }, [name]]);
      });
    }
  }
});

describe('under OTEL_CONFIG_FILE', () => {
  const exporting = (url, processor = 'batch') => {
    const exporter = (signal) =>
      `exporter: { otlp_http: { endpoint: "${url}/v1/${signal}", encoding: json, timeout: 0, headers_list: "x-own=1" } }`;
    return `tracer_provider: { processors: [{ ${processor}: { ${exporter('traces')} } }] }
logger_provider: { processors: [{ ${processor}: { ${exporter('logs')} } }] }
meter_provider: { readers: [{ periodic: { ${exporter('metrics')} } }] }`;
  };

  it('the variables that the file does not name are ignored', () =>
    withHttpCollector(async ({ url, requests }) => {
      const { files, env } = inFile(exporting(url));
      const others = {
        OTEL_EXPORTER_OTLP_HEADERS: 'x-key=of-another-backend',
        OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
        OTEL_EXPORTER_OTLP_CERTIFICATE: 'missing.pem',
        OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE: 'delta',
      };
      await run(emit, {
        imports,
        files,
        env: { ...env, ...others, PROBEWRIGHT_PROBES_RUNTIME_ENABLED: 'false' },
      });
      assert.deepEqual(
        requests.map(({ headers }) => [headers['x-own'], headers['x-key'], headers['content-encoding']]),
        Array(3).fill(['1', undefined, undefined]),
      );
      const { resourceMetrics } = JSON.parse(only(requests, (each) => each.url === '/v1/metrics').body);
      const CUMULATIVE = 2;
      assert.equal(resourceMetrics[0].scopeMetrics[0].metrics[0].sum.aggregationTemporality, CUMULATIVE);
    }));

  it('a simple processor delivers, and the general limit holds for events and links', async () => {
    const text = `attribute_limits: { attribute_count_limit: 2 }\n${exporting(`\${OTEL_EXPORTER_OTLP_ENDPOINT}`, 'simple')}`;
    assert.deepEqual(sizes(await attempt(emit, { imports, ...inFile(text) })), [2, 2, 2, 2]);
  });

  it('a batch for the console is printed before the exit', async () => {
    const { stdout } = await run(emit, {
      imports,
      ...inFile('tracer_provider: { processors: [{ batch: { exporter: { console: } } }] }'),
    });
    assert.match(stdout, /name: 'work'/);
  });

  for (const [text, expected] of [
    [
      'propagator: { composite_list: "tracecontext,w3c" }',
      /unknown TextMapPropagator name in configuration: "w3c"/,
    ],
    [exporting('user:s3cr3t@host'), /the endpoint of the otlp_http exporter of logs is no URL$/],
  ]) {
    it(`a line says ${expected.source}`, async () =>
      assert.match(only(warnings(await attempt(emit, { imports, ...inFile(text) }))), expected));
  }
});
