import assert from 'node:assert/strict';
import { namesIn, withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { attempt, run, warnings } from '../../support/run.js';
import { names } from '../../support/spans.js';
import { commonJs } from './cases.js';
import { fakeRuntime, until, withFunction } from './platform.js';

const files = { 'index.js': commonJs("exports.handler = async ({ name }) => { work(name); return 'ok'; };") };
const OK = { failed: false, value: 'ok' };
const WAIT = 'PROBEWRIGHT_PROBES_AWS_LAMBDA_FLUSH_TIMEOUT_MS';
const silence = () => {};

const sendingTo = (url, env) => ({
  files,
  env: {
    OTEL_EXPORTER_OTLP_ENDPOINT: url,
    OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
    OTEL_METRICS_EXPORTER: 'none',
    ...env,
  },
});

function onlyLine(result) {
  assert.equal(warnings(result).length, 1, result.stderr);
  return warnings(result)[0];
}

describe("a Lambda function's telemetry", () => {
  it('is delivered over gRPC before the answer', () =>
    withGrpcCollector(async ({ url, requests }) => {
      const options = sendingTo(url, { OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', [WAIT]: '20000' });
      const { stderr } = await withFunction(fakeRuntime(4), options, (invoke) => invoke());
      assert.deepEqual(
        [stderr, requests.flatMap(({ body }) => namesIn('traces', body))],
        ['', ['work', 'checkout']],
      );
    }));

  it("includes a worker thread's", async () => {
    const code = `const { Worker } = require('node:worker_threads');
      exports.handler = () => new Promise((go) => new Worker(__dirname + '/worker.js').on('message', go));`;
    const worker = commonJs(
      "work(); require('node:worker_threads').parentPort.postMessage('ok'); setInterval(() => {}, 1000);",
    );
    const options = { files: { 'index.js': code, 'worker.js': worker } };
    const { stderr, value } = await withFunction(fakeRuntime(4), options, (invoke) => invoke());
    assert.deepEqual([stderr, names(value.spans).sort()], ['', ['checkout', 'work']]);
  });

  it('holds up each answer for a second at most when the collector is silent, and one line says so', () =>
    withHttpCollector(async ({ url, requests }) => {
      const options = sendingTo(url, { OTEL_EXPORTER_OTLP_TIMEOUT: '600000', [WAIT]: undefined });
      const result = await withFunction(fakeRuntime(3), options, async (invoke) => [
        await invoke(),
        await invoke(),
      ]);
      assert.deepEqual([result.value.map(({ answer }) => answer), requests.length], [[OK, OK], 2]);
      assert.match(
        onlyLine(result),
        new RegExp(`delivered to ${url}/v1/traces: it had not taken it after 1000 ms; .*lost otherwise`),
      );
    }, silence));

  it('is waited for no longer than the function has left', () =>
    withHttpCollector(async ({ url }) => {
      const options = sendingTo(url, { OTEL_EXPORTER_OTLP_TIMEOUT: '600000', [WAIT]: '600000' });
      const result = await withFunction(fakeRuntime(4), options, (invoke) => invoke({}, { timeoutMs: 800 }));
      assert.deepEqual(result.value.answer, OK);
      assert.ok(Number(/after (\d+) ms/.exec(onlyLine(result))[1]) <= 700, result.stderr);
    }, silence));

  it('is not waited for when nothing listens', async () => {
    const url = await withHttpCollector((collector) => collector.url);
    const options = sendingTo(url, { OTEL_EXPORTER_OTLP_TIMEOUT: '600000', [WAIT]: '600000' });
    const result = await withFunction(fakeRuntime(4), options, (invoke) =>
      invoke({}, { timeoutMs: 600_000 }),
    );
    assert.deepEqual(result.value.answer, OK);
    assert.match(onlyLine(result), /ECONNREFUSED/);
  });

  it("survives a freeze in the middle of an export that outlasts the export's timeout", () => {
    let isUp = false;
    const delivered = [];
    const all = [];
    return withHttpCollector(
      async ({ url, requests }) => {
        all.push(requests);
        const options = sendingTo(url, { OTEL_EXPORTER_OTLP_TIMEOUT: '3000', [WAIT]: '1000' });
        const result = await withFunction(fakeRuntime(4), options, async (invoke) => {
          await invoke({ name: 'before' });
          assert.equal(requests.length, 1);
          await new Promise((resolve) => setTimeout(resolve, 3200));
          isUp = true;
          await invoke({ name: 'after' });
        });
        assert.deepEqual(delivered.sort(), ['after', 'before', 'checkout', 'checkout']);
        assert.match(onlyLine(result), /tried again/);
      },
      (response, count) => {
        if (!isUp) return;
        delivered.push(...namesIn('traces', all[0][count - 1].body));
        response.end();
      },
    );
  });

  it('is left to the batches where calls run side by side and nothing is frozen', async () => {
    const env = { AWS_LAMBDA_MAX_CONCURRENCY: '8', OTEL_BSP_SCHEDULE_DELAY: '2000' };
    await withFunction(fakeRuntime(4), { files, env }, async (invoke, { spans }) => {
      assert.deepEqual((await invoke()).spans, []);
      await until(() => spans.length === 2);
    });
  });
});

describe('the aws-lambda probe', () => {
  it('neither loads nor speaks outside Lambda', async () => {
    const { value } = await run(() => Object.keys(require.cache), {
      format: 'cjs',
      env: { _HANDLER: 'app.handler' },
    });
    assert.ok(value.length > 1);
    assert.deepEqual(
      value.filter((file) => file.includes('aws-lambda')),
      [],
    );
  });

  for (const [handler, line] of [
    ['', /_HANDLER names no JavaScript file/],
    ['run.sh', /_HANDLER names no JavaScript file/],
    ['other.absent', /exports no function for "other.absent"/],
  ]) {
    it(`says that it cannot trace _HANDLER="${handler}"`, async () => {
      const { stderr } = await attempt(({ load }) => load('./other.js').then(() => {}), {
        files: { 'other.js': 'exports.handler = () => {};' },
        env: { AWS_LAMBDA_RUNTIME_API: '127.0.0.1:1', _HANDLER: handler },
      });
      assert.match(onlyLine({ stderr }), line);
    });
  }

  it("is configured by the .otel.yml in the function's folder", async () => {
    const options = { files: { ...files, '.otel.yml': 'probes: { aws-lambda: { enabled: false } }' } };
    const { stderr, value } = await withFunction(fakeRuntime(4), options, (invoke) => invoke());
    assert.deepEqual([stderr, value.answer, value.spans], ['', OK, []]);
  });
});
