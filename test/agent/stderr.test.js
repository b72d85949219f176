import assert from 'node:assert/strict';
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, writeSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { project } from '../support/project.js';
import { appSource, warnings } from '../support/run.js';

const imports = { fs: 'node:fs', '{ trace, SpanStatusCode }': '@opentelemetry/api' };
const TRACES = 200;

// The `tree` exporter prints each trace on stderr as one message. The long error messages bring the total to
// about 1.5 MB, which overflows the agent's backlog of 1 MB. The app itself never writes to stderr.
async function flooding({ fs, trace, SpanStatusCode, once, input: traces }) {
  const mode = () => /flags:.*/.exec(fs.readFileSync('/proc/self/fdinfo/2', 'latin1'))[0];
  const before = mode();
  const tracer = trace.getTracer('app');
  const failure = { code: SpanStatusCode.ERROR, message: '€'.repeat(100) };
  for (let n = 0; n < traces; n++) {
    tracer.startActiveSpan('work', (root) => {
      for (let step = 0; step < 20; step++) tracer.startSpan('step').setStatus(failure).end();
      root.end();
    });
  }
  await trace.getTracerProvider().getDelegate().forceFlush();
  console.log(mode() === before ? 'same mode' : 'changed mode');
  await once(process.stdin.resume(), 'end');
}

function launch(main, stderr, env) {
  const cwd = project({ 'app.mjs': appSource(main, { imports, input: TRACES }) });
  const exporters = {
    OTEL_TRACES_EXPORTER: 'tree',
    OTEL_METRICS_EXPORTER: 'none',
    OTEL_LOGS_EXPORTER: 'none',
  };
  return spawn(process.execPath, ['--import', 'probewright/register', 'app.mjs'], {
    cwd,
    env: { ...exporters, ...env },
    stdio: ['pipe', 'pipe', stderr],
    timeout: 60_000,
    killSignal: 'SIGKILL',
  });
}

/** A named pipe that has no room left, with a blocking `writer` such as a shell gives to a process. */
function fullPipe() {
  const path = join(project({}), 'pipe');
  execFileSync('mkfifo', [path]);
  const reader = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  const filler = openSync(path, constants.O_WRONLY | constants.O_NONBLOCK);
  assert.throws(() => {
    for (;;) writeSync(filler, '\n'.repeat(4096));
  }, /EAGAIN/);
  closeSync(filler);
  return { reader, writer: openSync(path, 'w') };
}

(process.platform === 'linux' ? describe : describe.skip)('stderr that is full', () => {
  const mistake = { OTEL_BSP_MAX_QUEUE_SIZE: 'many', OTEL_TRACES_SAMPLER: 'unknown' };

  it('and never read keeps the app neither from running nor from exiting', async () => {
    const { reader, writer } = fullPipe();
    const child = launch(() => 'ran', writer, mistake);
    const [stdout, ending] = await Promise.all([text(child.stdout), once(child, 'exit')]);
    for (const descriptor of [reader, writer]) closeSync(descriptor);
    assert.deepEqual([stdout, ending], ['returned "ran"\n', [0, null]]);
  });

  for (const kind of ['pipe', 'socket']) {
    it(`as a ${kind} keeps its mode, and later gets the earliest messages and a count of the rest`, async () => {
      const pipe = kind === 'pipe' ? fullPipe() : undefined;
      const child = launch(flooding, pipe?.writer ?? 'pipe', mistake);
      if (pipe) closeSync(pipe.writer);
      const exit = once(child, 'exit');
      const [said] = await Promise.race([once(child.stdout, 'data'), exit]);
      let stderr = '';
      const source = pipe ? new Socket({ fd: pipe.reader, writable: false }) : child.stderr;
      for await (const chunk of source.setEncoding('utf8')) {
        stderr += chunk;
        if (stderr.endsWith('were dropped\n')) child.stdin.end();
      }
      assert.deepEqual([String(said), await exit], ['same mode\n', [0, null]]);
      const lines = warnings({ stderr });
      assert.match(lines.join('\n'), /OTEL_TRACES_SAMPLER/);
      const dropped = Number(/^stderr was not being read, so (\d+) of/.exec(lines.at(-1))[1]);
      assert.equal(stderr.match(/ work /g).length + dropped, TRACES);
    });
  }
});
