import assert from 'node:assert/strict';
import { namesIn, withGrpcCollector } from '../../support/collectors.js';
import { attempt, run, warnings } from '../../support/run.js';
import { assertAttributes, names, only } from '../../support/spans.js';
import { shared } from '../spans/support.js';

const imports = { http: 'node:http', '{ trace, metrics, propagation, context }': '@opentelemetry/api' };
const TRACE_ID = '4bf92f3577b34da6a3ce929d0e0e4736';

/** Serves a request for each set of headers, and returns the headers that the last would pass on. */
async function serve({ http, listen, send, propagation, context, input = [{}] }) {
  let outgoing;
  const server = http.createServer((_, response) => {
    outgoing = {};
    propagation.inject(context.active(), outgoing);
    response.end();
  });
  const port = await listen(server);
  for (const headers of input) await send(port, 'GET /', headers);
  server.close();
  return outgoing;
}

const resourceOf = ({ spans }) => ({ attributes: only(spans).resource });

// Settings that do not affect each other share a run.
const withMistakes = shared(() =>
  attempt(serve, {
    imports,
    env: {
      OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'user:hunter2@127.0.0.1:4318',
      OTEL_NODE_RESOURCE_DETECTORS: 'hots,gcp',
    },
  }),
);
const withResourceAndB3 = shared(() =>
  run(serve, {
    imports,
    input: [{ b3: `${TRACE_ID}-00f067aa0ba902b7-1` }],
    env: {
      OTEL_SERVICE_NAME: 'named',
      OTEL_RESOURCE_ATTRIBUTES: 'service.name=loses,service.version=9,team=a%20b',
      OTEL_NODE_RESOURCE_DETECTORS: 'env,os',
      OTEL_PROPAGATORS: 'B3',
    },
  }),
);
const withDetectorsAndLimits = shared(() => {
  const detector = `exports.awsEc2Detector = { detect: () => ({ attributes: { 'cloud.provider': 'stub', 'cloud.region': new Promise(() => {}) } }) };`;
  return run(serve, {
    imports,
    args: ['--verbose'],
    env: {
      OTEL_NODE_RESOURCE_DETECTORS: 'process-args,aws',
      OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT: '2',
      OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION: 'base2_exponential_bucket_histogram',
    },
    files: { 'node_modules/@opentelemetry/resource-detector-aws/index.js': detector },
  });
});

/** The second request continues a trace that its caller has sampled. */
const AT_RATIO_0 = {
  imports,
  input: [{}, { traceparent: `00-${TRACE_ID}-00f067aa0ba902b7-01` }],
  files: { '.otel.yml': 'sampling: { ratio: 0 }' },
};
const withPasswordAtRatio0 = shared(() => run(serve, { ...AT_RATIO_0, args: ['--password=hunter2'] }));

const isAboutDetectors = (line) => line.startsWith('OTEL_NODE_RESOURCE_DETECTORS');

describe('an endpoint that is no URL', () => {
  it('is named without its value, and ignored', async () => {
    const result = await withMistakes();
    assert.deepEqual(
      warnings(result).filter((line) => !isAboutDetectors(line)),
      ['OTEL_EXPORTER_OTLP_TRACES_ENDPOINT is ignored, as it is no URL; write it like http://collector:4318'],
    );
    assert.deepEqual(names(result.spans), ['GET']);
  });
});

describe('the resource', () => {
  it("names the app's package, and holds no command-line arguments", async () => {
    const resource = resourceOf(await withPasswordAtRatio0());
    assertAttributes(resource, {
      'service.name': 'shop',
      'service.version': '1.2.3',
      'telemetry.distro.name': 'probewright',
      'process.runtime.version': process.versions.node,
    });
    assert.ok(resource.attributes['host.name'] && resource.attributes['service.instance.id']);
    assert.doesNotMatch(JSON.stringify(resource), /hunter2|cloud\./);
  });

  it('follows the standard variables, whichever detectors are chosen', async () => {
    assertAttributes(resourceOf(await withResourceAndB3()), {
      'service.name': 'named',
      'service.version': '9',
      team: 'a b',
      'process.pid': undefined,
      'os.type': process.platform,
    });
  });

  it('holds the arguments, and what a cloud detector finds, when asked', async () => {
    const resource = resourceOf(await withDetectorsAndLimits());
    assert.equal(resource.attributes['process.command_args'].at(-1), '--verbose');
    assert.equal(resource.attributes['cloud.provider'], 'stub');
  });

  it('names a detector that is unknown or not installed', async () => {
    const lines = warnings(await withMistakes()).filter(isAboutDetectors);
    assert.match(lines[0], /unknown detector "hots" is skipped; the nearest valid one is "host"/);
    assert.match(lines[1], /"gcp" is skipped; install @opentelemetry\/resource-detector-gcp/);
  });
});

describe('sampling', () => {
  it("drops new traces by the ratio, follows a caller's decision, and measures all requests", async () => {
    const { spans, metrics } = await withPasswordAtRatio0();
    assert.equal(only(spans).traceId, TRACE_ID);
    assert.equal(only(metrics, 'http.server.request.duration').points[0].count, 2);
  });

  it('keeps about the share that is asked for', async () => {
    const { spans } = await run(
      ({ trace }) => {
        for (let n = 0; n < 4000; n++) trace.getTracer('app').startSpan('root').end();
      },
      { imports, env: { PROBEWRIGHT_SAMPLING_RATIO: '0.25' } },
    );
    // Over seven standard deviations either way.
    assert.ok(spans.length > 800 && spans.length < 1200, `${spans.length} of 4000`);
  });

  for (const [sampler, count] of [
    ['Always_On', 2],
    ['always_off', 0],
    ['traceidratio', 2],
  ]) {
    it(`lets OTEL_TRACES_SAMPLER=${sampler} beat the file`, async () => {
      const { spans } = await run(serve, { ...AT_RATIO_0, env: { OTEL_TRACES_SAMPLER: sampler } });
      assert.equal(spans.length, count);
    });
  }
});

describe('the standard variables', () => {
  it('choose the propagators', async () => {
    const { spans, value } = await withResourceAndB3();
    assert.deepEqual(value, { b3: `${TRACE_ID}-${only(spans).spanId}-1` });
  });

  it('turn everything off but the propagators, with OTEL_SDK_DISABLED', async () => {
    const { value, spans, metrics } = await run(
      ({ http, propagation }) => [propagation.fields(), Object.hasOwn(http.ServerResponse.prototype, 'emit')],
      { imports, env: { OTEL_SDK_DISABLED: 'TRUE' }, files: { '.otel.yml': 'never: read' } },
    );
    assert.deepEqual([value, spans, metrics], [[['traceparent', 'tracestate', 'baggage'], false], [], []]);
  });

  it('turn off one signal', async () => {
    const { spans, metrics } = await run(serve, { imports, env: { OTEL_TRACES_EXPORTER: 'none' } });
    assert.deepEqual(
      [spans, names(metrics)],
      [[], ['http.server.request.duration', 'http.server.active_requests']],
    );
  });

  it('set limits and the kind of histogram', async () => {
    const { spans, metrics } = await withDetectorsAndLimits();
    assertAttributes(only(spans), { 'url.scheme': 'ht' });
    const [{ count, boundaries }] = only(metrics, 'http.server.request.duration').points;
    assert.deepEqual([count, boundaries], [1, undefined]);
  });

  it('get a line on stderr for a bad value, and nothing on stdout even when debugging', async () => {
    const result = await attempt(serve, {
      imports,
      env: { OTEL_TRACES_SAMPLER: 'sometimes', OTEL_LOG_LEVEL: 'debug' },
    });
    assert.equal(result.spans.length, 1);
    assert.match(result.stdout, /^returned .*\n$/);
    assert.equal(
      warnings(result).filter((line) => /unknown OTEL_TRACES_SAMPLER value "sometimes"/.test(line)).length,
      1,
    );
    assert.ok(warnings(result).length > 1);
  });
});

describe('OTEL_CONFIG_FILE', () => {
  const withFile = (text, env) => ({
    imports,
    files: { 'sdk.yaml': `file_format: "1.0"\n${text}` },
    env: { OTEL_CONFIG_FILE: 'sdk.yaml', ...env },
  });
  const exporting = (exporter) => `tracer_provider: { processors: [{ batch: { exporter: ${exporter} } }] }`;
  const toReceiver = exporting(
    `{ otlp_http: { endpoint: "\${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces", encoding: json } }`,
  );

  it('configures the SDK in place of the variables, with our defaults for what it leaves open', async () => {
    const resource =
      'resource: { attributes: [{ name: service.version, value: own }], detection/development: { detectors: [{ process: }] } }';
    const { spans, metrics } = await run(
      serve,
      withFile(`${resource}\n${toReceiver}`, { OTEL_TRACES_SAMPLER: 'always_off' }),
    );
    assertAttributes(
      { attributes: only(spans).resource },
      {
        'service.name': 'shop',
        'service.version': 'own',
        'process.runtime.name': 'nodejs',
        'process.command_args': undefined,
      },
    );
    assert.deepEqual(metrics, []);
  });

  it('takes our sampling ratio if it names no sampler', async () => {
    assert.deepEqual((await run(serve, withFile(toReceiver, { PROBEWRIGHT_SAMPLING_RATIO: '0' }))).spans, []);
  });

  it('can export over gRPC, with headers', () =>
    withGrpcCollector(async ({ url, requests }) => {
      await run(
        serve,
        withFile(
          exporting(
            `{ otlp_grpc: { endpoint: "${url}", tls: { insecure: true }, headers: [{ name: x-key, value: k }] } }`,
          ),
        ),
      );
      assert.deepEqual(
        [namesIn('traces', only(requests).body), only(requests).headers['x-key']],
        [['GET'], 'k'],
      );
    }));

  it('can choose the terminal view', async () => {
    const { stderr } = await attempt(serve, withFile('tracer_provider: { processors: [{ tree: }] }'));
    assert.match(stderr, /^trace \w{32} {2}1 span/);
  });

  it('can disable everything', async () => {
    assert.deepEqual((await run(serve, withFile(`disabled: true\n${toReceiver}`))).value, {});
  });

  it('gets one line if it is invalid, and the app runs', async () => {
    const result = await attempt(serve, withFile('tracer_provider: 5'));
    assert.equal(result.code, 0);
    assert.match(only(warnings(result)), /Invalid OpenTelemetry config file: sdk\.yaml: .*tracer_provider/);
  });
});
