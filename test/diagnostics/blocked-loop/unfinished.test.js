import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startApp, startReceiver } from 'probewright/testing';
import { bundle, moved } from '../../bundler/support.js';
import { namesIn, withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { project } from '../../support/project.js';
import { appSource, start, warnings } from '../../support/run.js';
import { ENV, stallsOf, until, withTools } from './support.js';

/** Blocks until the file `go` exists. The native variant stays in one call, and so cannot be interrupted. */
async function app({ tools, fs, childProcess, input }) {
  await tools.watched();
  tools.tracer.startActiveSpan('job', function hangs(span) {
    if (input === 'native') childProcess.execSync('until [ -e go ]; do sleep 0.2; done');
    while (!fs.existsSync('go')) tools.wait(200);
    span.end();
  });
  // Let the watchdog read the collector's answer.
  await tools.watched();
}

const IMPORTS = { fs: 'node:fs', childProcess: 'node:child_process' };
const TIMEOUT_MS = 80_000;

const startPreloaded = (input, options) =>
  start(app, withTools({ input, imports: IMPORTS, timeout: TIMEOUT_MS, ...options }));

async function startBundled(input, { receiver, env }) {
  const { imports, files } = withTools({ imports: IMPORTS });
  const sources = project({ ...files, 'app.cjs': appSource(app, { format: 'cjs', imports, input }) });
  await bundle('esbuild', sources, { entries: ['app.cjs'], format: 'cjs' });
  const folder = moved(sources);
  const options = { cwd: folder, traced: false, receiver, env: { ...ENV, ...env }, timeout: TIMEOUT_MS };
  return { ...(await startApp('app.cjs', options)), folder };
}

/** Runs the app until `hasArrived` returns true, and then ends the stall. */
async function runUntil(hasArrived, input, options, launch = startPreloaded) {
  const running = await launch(input, options);
  let hasExited = false;
  const result = running.result.finally(() => (hasExited = true));
  await until(() => hasExited || hasArrived());
  writeFileSync(join(running.folder, 'go'), '');
  return result;
}

async function withReceiver(input, launch) {
  const receiver = await startReceiver();
  const hasArrived = () => stallsOf(receiver).some(({ attributes }) => attributes['probewright.unfinished']);
  const env = { OTEL_SERVICE_NAME: 'shop' };
  return runUntil(hasArrived, input, { receiver, env }, launch).finally(receiver.close);
}

const over =
  (protocol) =>
  async ({ url, requests }) => {
    const env = { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url, OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: protocol };
    const find = () => requests.find(({ body }) => body.includes('probewright.unfinished'));
    const { stderr } = await runUntil(find, 'native', { env });
    return { stderr, names: namesIn('traces', find().body) };
  };

describe('a stall that goes on for seconds', function () {
  this.timeout(90_000);
  const runs = {};
  // The apps mostly sleep, so they all run at once.
  before(async () => {
    const refusing = (response) => response.writeHead(400).end();
    [runs.script, runs.bundled, runs.native, runs.protobuf, runs.grpc, runs.refused] = await Promise.all([
      withReceiver('script'),
      withReceiver('script', startBundled),
      withReceiver('native'),
      withHttpCollector(over('http/protobuf')),
      withGrpcCollector(over('grpc')),
      withHttpCollector(({ url, requests }) => {
        const hasArrived = () => requests.some(({ body }) => body.includes('probewright.unfinished'));
        return runUntil(hasArrived, 'script', { env: { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url } });
      }, refusing),
    ]);
  });

  function readStall(result) {
    assert.equal(result.stderr, '');
    const job = result.spans.find(({ name }) => name === 'job');
    const [stall, ...others] = stallsOf(result).filter(({ duration }) => duration > 4000);
    assert.deepEqual(others, []);
    assert.equal(stall.attributes['probewright.unfinished'], true);
    assert.equal(stall.resource['service.name'], 'shop');
    assert.deepEqual(stall.resource, job.resource);
    const log = result.logs.find(({ eventName }) => eventName === 'probewright.event_loop.unblocked');
    assert.deepEqual([log.severity, log.traceId, log.spanId], [13, stall.traceId, stall.spanId]);
    assert.ok(log.attributes['probewright.duration_ms'] >= Math.floor(job.duration));
    return { job, stall, log };
  }

  it('is exported while it lasts, with its stack and trace, and its end is logged', () => {
    const { job, stall } = readStall(runs.script);
    assert.deepEqual([stall.traceId, stall.parentSpanId], [job.traceId, job.spanId]);
    assert.equal(stall.attributes['code.function.name'], 'hangs');
  });

  it('is exported from a bundle, with its stack mapped to the sources', () => {
    const { attributes } = readStall(runs.bundled).stall;
    assert.match(attributes['code.stacktrace'], /^ {4}at Atomics\.wait.*\n.*tools\.cjs.*\n.*app\.cjs/);
    assert.equal(attributes['probewright.parent_span.name'], 'job');
  });

  it('is exported from native code too, and the log record then has the culprit', () => {
    const { job, stall, log } = readStall(runs.native);
    assert.equal(stall.parentSpanId, undefined);
    assert.equal(log.attributes['code.function.name'], 'hangs');
    assert.equal(log.attributes['probewright.culprit.trace_id'], job.traceId);
  });

  it('is exported over protobuf and gRPC', () => {
    for (const run of [runs.protobuf, runs.grpc])
      assert.deepEqual(run, { stderr: '', names: ['event loop blocked'] });
  });

  it('is named on stderr if the collector refuses it', () => {
    const pattern =
      /^the event loop has been blocked for \d+ s at .*app\.mjs:\d+, but its span did not reach .* 400/;
    assert.ok(
      warnings(runs.refused).some((line) => pattern.test(line)),
      runs.refused.stderr,
    );
  });
});
