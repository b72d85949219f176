import assert from 'node:assert/strict';
import { withHttpCollector } from '../../support/collectors.js';
import { attempt, run, warnings } from '../../support/run.js';
import { names } from '../../support/spans.js';

// Most tests use CommonJS, because such an app starts faster.
const format = 'cjs';
const imports = { '{ flush }': 'probewright', '{ trace, logs, metrics }': '@opentelemetry/api' };

async function flushAndDie({ flush, trace, logs, metrics, input }) {
  trace.getTracer('app').startSpan('work').end();
  logs.getLogger('app').emit({ body: 'worked' });
  metrics.getMeter('app').createCounter('works').add(1);
  let hasRun = false;
  setImmediate(() => (hasRun = true));
  console.log(await flush(input), hasRun);
  process.kill(process.pid, 'SIGKILL');
}

describe('flush()', () => {
  it('delivers all three signals, and lets the app run meanwhile', async () => {
    const { stdout, stderr, spans, logs, metrics } = await attempt(flushAndDie, {
      format: 'esm',
      imports,
      input: 20_000,
    });
    assert.deepEqual([stdout, stderr], ['true true\n', '']);
    assert.deepEqual([names(spans), logs[0].body, names(metrics)], [['work'], 'worked', ['works']]);
  });

  for (const [collector, answer, input, line] of [
    ['is silent', () => {}, 300, /had not taken it after 300 ms/],
    ['rejects the export', (response) => response.writeHead(401).end(), 20_000, /answered 401/],
  ]) {
    it(`gives false and one line when the collector ${collector}`, () =>
      withHttpCollector(async ({ url }) => {
        const result = await attempt(flushAndDie, {
          format,
          imports,
          input,
          env: { OTEL_EXPORTER_OTLP_ENDPOINT: url },
        });
        assert.match(result.stdout, /^false /);
        assert.equal(warnings(result).length, 1, result.stderr);
        assert.match(result.stderr, line);
      }, answer));
  }

  for (const [when, options] of [
    ['without the agent', { traced: false }],
    ['when the SDK is disabled', { env: { OTEL_SDK_DISABLED: 'true' } }],
  ]) {
    it(`has nothing to do ${when}`, async () => {
      assert.equal((await run(({ flush }) => flush(), { format, imports, ...options })).value, true);
    });
  }

  it("says that it cannot flush an SDK of the app's own", async () => {
    const app = ({ flush, trace }) => trace.setGlobalTracerProvider({ getTracer() {} }) && flush();
    const result = await attempt(app, { format, imports, traced: false });
    assert.equal(result.value, false);
    assert.match(result.stderr, /has not started the OpenTelemetry SDK; await its providers' forceFlush/);
  });
});
