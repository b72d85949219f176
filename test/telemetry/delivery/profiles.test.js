import assert from 'node:assert/strict';
import { join } from 'node:path';
import { withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { countSamples, profilesIn } from '../../support/profiles.js';
import { attempt, run, warnings } from '../../support/run.js';
import { names } from '../../support/spans.js';

const PROFILING = { PROBEWRIGHT_PROFILING_ENABLED: 'true' };
const profilingTo = (url, protocol = 'http/protobuf') => ({
  ...PROFILING,
  OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT: url,
  OTEL_EXPORTER_OTLP_PROFILES_PROTOCOL: protocol,
});

/** `burn` uses 100 ms of the process's CPU time. The source map moves it to line 5 of burn.ts. */
const FILES = {
  'burn.cjs': `exports.burn = function burn() { const start = process.cpuUsage(), end = Date.now() + 100; while (Date.now() < end || process.cpuUsage(start).user < 1e5) for (let n = 0; n < 1e5; n++); };
//# sourceMappingURL=burn.cjs.map`,
  'burn.cjs.map': { version: 3, sources: ['burn.ts'], mappings: 'AAIA' },
  'worker.cjs': `const { flush } = require('probewright');
    require('./burn.cjs').burn();
    flush(60_000).then(require('./burn.cjs').burn);`,
  // This worker ends only when a flush has posted no profile to the export worker.
  'until-refused.cjs': `const { postMessage } = BroadcastChannel.prototype;
    let hasPosted = true;
    BroadcastChannel.prototype.postMessage = function (message) {
      hasPosted ||= message.destination?.signal === 'profiles';
      postMessage.call(this, message);
    };
    (async () => {
      while (hasPosted) {
        hasPosted = false;
        require('./burn.cjs').burn();
        await require('probewright').flush(60_000);
        await require('@opentelemetry/api').trace.getTracerProvider().getDelegate().forceFlush();
      }
    })();`,
};
const APP = {
  format: 'cjs',
  files: FILES,
  imports: {
    '{ burn }': './burn.cjs',
    '{ flush }': 'probewright',
    '{ trace }': '@opentelemetry/api',
    '{ Worker }': 'node:worker_threads',
  },
};

const findBurn = ({ stack }) => stack.find(({ functionName }) => functionName === 'burn');

function burnInSpan({ trace, burn, inSpan }) {
  return inSpan(trace.getTracer('app'), 'checkout', burn);
}

/** Asserts that the profiles have samples of `burn` in the original source, linked to the span `checkout`. */
function assertLinked(profiles, { spans: [span], folder }) {
  const sample = profiles.flatMap(({ samples }) => samples).find((each) => findBurn(each) && each.spanId);
  assert.deepEqual([findBurn(sample).file, findBurn(sample).line], [join(folder, 'burn.ts'), 5]);
  assert.deepEqual([sample.traceId, sample.spanId], [span.traceId, span.spanId]);
  assert.deepEqual(sample.attributes, { 'thread.id': 0, 'probewright.root_span.name': 'checkout' });
  assert.deepEqual(profiles[0].resource, span.resource);
}

describe('the export of profiles', () => {
  for (const [protocol, withCollector] of [
    ['http/protobuf', withHttpCollector],
    ['grpc', withGrpcCollector],
  ]) {
    it(`delivers over ${protocol} at exit, to the endpoint for profiles`, () =>
      withCollector(async ({ url, requests }) => {
        const result = await run(burnInSpan, { ...APP, env: profilingTo(url, protocol) });
        assertLinked(
          requests.flatMap(({ body }) => profilesIn(body)),
          result,
        );
        assert.deepEqual(result.profiles, []);
      }));
  }

  it('delivers over http/json to the collector of the span exporter in OTEL_CONFIG_FILE', async () => {
    const config = `file_format: "1.0"
resource: { attributes: [{ name: team, value: payments }] }
tracer_provider:
  processors:
    - batch:
        exporter:
          otlp_http:
            endpoint: \${OTEL_EXPORTER_OTLP_ENDPOINT}/v1/traces
            encoding: json
`;
    const result = await run(burnInSpan, {
      ...APP,
      files: { ...FILES, 'otel.yaml': config },
      env: { ...PROFILING, OTEL_CONFIG_FILE: 'otel.yaml' },
    });
    assertLinked(result.profiles, result);
    assert.equal(result.profiles[0].resource.team, 'payments');
  });

  it("delivers each thread's profiles on flush, even if no other signal is exported", async () => {
    const env = {
      ...PROFILING,
      OTEL_TRACES_EXPORTER: 'none',
      OTEL_METRICS_EXPORTER: 'none',
      OTEL_LOGS_EXPORTER: 'none',
    };
    const { profiles, signal, stderr } = await attempt(
      async ({ Worker, once, burn, flush }) => {
        await Promise.all([1, 2].map(() => once(new Worker('./worker.cjs'), 'exit')));
        burn();
        await flush(20_000);
        process.kill(process.pid, 'SIGKILL');
      },
      { ...APP, env },
    );
    assert.deepEqual([signal, stderr], ['SIGKILL', '']);
    const threads = new Set();
    for (const { resource, samples } of profiles) {
      assert.equal(resource['service.name'], 'shop');
      for (const { attributes } of samples) assert.equal(attributes['thread.id'], resource['thread.id'] ?? 0);
      if (samples.some(findBurn)) threads.add(resource['thread.id']);
    }
    assert.equal(threads.size, 3);
  });

  it('warns once if the endpoint refuses profiles, stops them in each thread, and goes on with traces', () =>
    withHttpCollector(
      async ({ url, requests }) => {
        const result = await attempt(
          async ({ Worker, once, burn, flush, trace }) => {
            await once(new Worker('./until-refused.cjs'), 'exit');
            const flushes = [];
            for (let round = 0; round < 2; round++) {
              burn();
              trace.getTracer('app').startSpan('checkout').end();
              flushes.push(await flush(20_000));
            }
            return flushes;
          },
          { ...APP, env: profilingTo(`${url}/in`) },
        );
        assert.deepEqual(result.value, [true, true]);
        assert.deepEqual(names(result.spans), ['checkout', 'checkout']);
        // On a slow machine, the timers of both threads may send a profile before the first answer.
        assert.ok(requests.length <= 3, `${requests.length} requests`);
        assert.equal(warnings(result).length, 1, result.stderr);
        assert.match(
          result.stderr,
          /\/in does not accept profiles, so profiling is turned off: it answered 404 .*0\.148/,
        );
      },
      (response) => response.writeHead(404).end(),
    ));

  it('reports a lost profile, and delivers the next', () =>
    withHttpCollector(
      async ({ url, requests }) => {
        const result = await attempt(
          async ({ burn, flush }) => {
            burn();
            await flush(20_000);
            burn();
            return flush(20_000);
          },
          { ...APP, env: profilingTo(url) },
        );
        assert.equal(result.value, true);
        assert.match(result.stderr, /^\[probewright\] 1 profile could not be delivered to .* 500 .*\n$/);
        assert.ok(
          countSamples(
            requests.slice(1).flatMap(({ body }) => profilesIn(body)),
            findBurn,
          ) > 0,
        );
      },
      (response, count) => response.writeHead(count === 1 ? 500 : 200).end(),
    ));

  it('says once what to set if no endpoint is meant for profiles', async () => {
    const env = { ...PROFILING, OTEL_EXPORTER_OTLP_ENDPOINT: undefined, OTEL_TRACES_EXPORTER: 'tree' };
    const result = await attempt(({ Worker }) => void new Worker('./worker.cjs'), { ...APP, env });
    assert.match(
      result.stderr,
      /^\[probewright\] profiling\.enabled has no effect, .*; set OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT .*\n$/,
    );
  });
});
