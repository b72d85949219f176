import assert from 'node:assert/strict';
import { assertNotExported } from '../../support/database.js';
import { withLibraries } from '../../support/project.js';
import { attempt, warnings } from '../../support/run.js';
import { needsServers, serverOf } from '../../support/servers.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';
import { crash, crashOf, TRACE_ID } from './app.js';

const imports = { '{ trace }': '@opentelemetry/api' };
const OUT_OF_STOCK = { 'exception.type': 'RangeError', 'exception.message': 'out of stock' };

/** Runs an app with and without the agent, and requires the same exit code and output, apart from frames. */
async function compare(launch) {
  const [traced, bare] = await Promise.all([launch({}), launch({ traced: false })]);
  const outcome = ({ code, stdout, stderr, folder }) => {
    return [code, stdout, stderr.replaceAll(folder, '').replace(/^ +at (?!.*app\.[cm]js).*\n/gm, '')];
  };
  assert.deepEqual(outcome(traced), outcome(bare));
  return traced;
}

describe('a crash in a request', () => {
  for (const [title, input, code, spanName, options] of [
    ['a synchronous throw', { how: 'throw' }, 1, 'GET', { format: 'esm' }],
    ['an unsampled throw', { how: 'throw', isSampled: false }, 1, 'uncaught exception'],
    [
      'an unsampled rejection after the response',
      { how: 'late rejection', isSampled: false },
      1,
      'unhandled rejection',
    ],
    [
      'a strict rejection',
      { how: 'late rejection' },
      1,
      'unhandled rejection',
      { nodeArgs: ['--unhandled-rejections=strict'] },
    ],
    ['a handler that rethrows', { how: 'throw', on: 'uncaughtException', handler: 'rethrows' }, 7, 'GET'],
    [
      'a handler that exits later',
      { how: 'throw', on: 'uncaughtException', handler: 'exits later' },
      2,
      'GET',
    ],
    [
      'a rejection handler that exits later',
      { how: 'reject', on: 'unhandledRejection', handler: 'exits later' },
      2,
      'GET',
    ],
    [
      'a rejection handler that rethrows',
      { how: 'late rejection', on: 'unhandledRejection', handler: 'rethrows' },
      1,
      'unhandled rejection',
    ],
    ['a capture callback that exits', { how: 'throw', on: 'capture', handler: 'exits' }, 2, 'GET'],
    ['a domain that exits', { how: 'domain' }, 4, 'GET'],
  ]) {
    it(`by ${title} is one FATAL record in the request's trace, and changes no code or output`, async () => {
      const result = await compare((more) => crash(input, { ...options, ...more }));
      const { record, span } = crashOf(result);
      assert.deepEqual([result.code, record.traceId, span.name], [code, TRACE_ID, spanName]);
      assertAttributes(record, OUT_OF_STOCK);
      assert.match(
        record.attributes['exception.stacktrace'],
        /^RangeError: out of stock\n +at .*app\.[cm]js/,
      );
      assert.equal(result.spans.flatMap(({ events }) => events).length, 1);
    });
  }

  it('right after the response has ended marks the request, which keeps its outcome', async () => {
    const { span } = crashOf(await crash({ how: 'after end' }), 'unset');
    assertAttributes(span, { 'http.response.status_code': 200, 'probewright.unfinished': undefined });
  });

  it('stays in the trace after detach-after, and reaches a span without a logs exporter', async () => {
    const env = { PROBEWRIGHT_TRACES_DETACH_AFTER: '1ms', OTEL_LOGS_EXPORTER: 'none' };
    const result = await crash({ how: 'late timer' }, { env });
    const [request, span] = [only(result.spans, 'GET'), only(result.spans, 'uncaught exception')];
    assertChild(span, request);
    assertAttributes(only(span.events), OUT_OF_STOCK);
    assert.deepEqual(
      [request.status.code, request.attributes['probewright.unfinished']],
      ['unset', undefined],
    );
    assert.deepEqual([result.logs, warnings(result)], [[], []]);
  });

  for (const [how, type, message] of [
    ['emitted object', 'Error', 'Unhandled error. ?'],
    ['invalid header', 'TypeError', 'Headers.append: ? is an invalid header value.'],
    ['rejected object', 'Object', 'no funds'],
    ['revoked proxy', 'Error', undefined],
    ['overflow', 'RangeError', 'Maximum call stack size exceeded'],
  ]) {
    it(`by a value that is hard to report (${how}) exports what is safe`, async () => {
      const result = await crash({ how });
      const { record } = crashOf(result);
      assertAttributes(record, { 'exception.type': type, 'exception.message': message });
      assert.deepEqual([record.traceId, warnings(result)], [TRACE_ID, []]);
      assertNotExported(result, /canary/);
    });
  }

  it('is not fatal if the handler exits with 0', async () => {
    const result = await crash({ how: 'throw', on: 'uncaughtException', handler: 'exits with 0' });
    assert.deepEqual([result.code, result.logs, names(result.spans)], [0, [], ['GET']]);
  });
});

describe('a crash outside requests', () => {
  for (const format of ['esm', 'cjs']) {
    it(`at the top level of a ${format} app is recorded once on the span that it has left`, async () => {
      const main = ({ trace, input }) =>
        trace.getTracer('app').startActiveSpan('job', (span) => {
          const error = new RangeError('out of stock');
          if (input === 'cjs') span.recordException(error);
          throw error;
        });
      const launch = (more) => attempt(main, { format, imports, input: format, ...more });
      // Recording an error reads its stack, after which Node prints another source line for a top-level
      // throw.
      const result = await (format === 'esm' ? compare(launch) : launch());
      assertAttributes(crashOf(result).record, OUT_OF_STOCK);
      assertAttributes(only(result.spans), { 'probewright.unfinished': true });
    });
  }

  it('belongs to the job that failed, and not to the span in which the consumer started', async () => {
    const main = ({ trace }) => {
      const tracer = trace.getTracer('app');
      const job = () =>
        tracer.startActiveSpan('job', { root: true }, async (span) => {
          const error = new Error('canary');
          span.recordException(error);
          span.end();
          throw error;
        });
      tracer.startActiveSpan('start-up', (span) => {
        setTimeout(async () => await job());
        span.end();
      });
    };
    const result = await attempt(main, { imports, env: { PROBEWRIGHT_ERRORS_MESSAGES: 'none' } });
    assertChild(crashOf(result).span, only(result.spans, 'job'));
    assertNotExported(result, /canary/);
  });

  it('belongs to the trace of an unsampled function that has rejected', async () => {
    const job = `//otel:span
      module.exports = async function job(trace) {
        console.log(trace.getActiveSpan().spanContext().traceId);
        throw new Error('no stock');
      };`;
    const files = { 'job.cjs': job, '.otel.yml': 'sampling: { ratio: 0 }' };
    const options = { format: 'cjs', files, imports: { ...imports, job: './job.cjs' } };
    const result = await attempt(async ({ job, trace }) => await job(trace), options);
    assert.equal(crashOf(result).record.traceId, result.stdout.trim());
  });

  it('in an exit listener is reported, with the stack mapped to the original source', async () => {
    const map = { version: 3, sources: ['orders.ts'], names: [], mappings: 'AAyCA' };
    const files = {
      'orders.cjs': `module.exports = () => { throw new Error('late'); };\n//# sourceMappingURL=orders.cjs.map`,
      'orders.cjs.map': JSON.stringify(map),
    };
    const main = ({ fail }) => void process.on('exit', fail);
    const result = await attempt(main, { format: 'cjs', files, imports: { fail: './orders.cjs' } });
    assert.match(crashOf(result).record.attributes['exception.stacktrace'], /orders\.ts:42:1/);
  });

  it("does not have the time that reading its source maps takes reported as the app's stall", async () => {
    const files = { 'orders.cjs': `module.exports = () => { throw new Error('late'); };` };
    // The stack trace names orders.cjs, so the agent looks at that file for a source map.
    const main = ({ fail, fs }) => {
      const { statSync } = fs;
      fs.statSync = (path, ...rest) => {
        if (!String(path).endsWith('orders.cjs')) return statSync(path, ...rest);
        console.log(Date.now());
        for (const end = Date.now() + 600; Date.now() < end; );
        return statSync(path, ...rest);
      };
      setTimeout(fail, 300);
    };
    const env = { PROBEWRIGHT_PROFILING_BLOCKED_AFTER: '500ms' };
    const imports = { fail: './orders.cjs', fs: 'node:fs' };
    const { spans, stdout } = await attempt(main, { format: 'cjs', files, imports, env });
    const readAt = Number.parseInt(stdout, 10);
    assert.ok(readAt > 0);
    assert.deepEqual(
      names(spans.filter(({ startTime, duration }) => startTime + duration > readAt + 500)),
      [],
    );
  });

  it('is not reported for errors that the app survives, whatever its later exit code', async () => {
    const main = async ({ sleep }) => {
      process.on('uncaughtException', () => {});
      Promise.reject(new Error('ignored'));
      setTimeout(() => JSON.parse('{'));
      await sleep(10);
      process.exit(3);
    };
    const result = await attempt(main, {
      format: 'cjs',
      nodeArgs: ['--unhandled-rejections=warn-with-error-code'],
    });
    assert.deepEqual([result.code, result.logs, result.spans], [3, [], []]);
  });

  it('in a worker is fatal only if it also ends the process', async () => {
    const worker = `require('@opentelemetry/api').trace.getTracer('app').startActiveSpan('task', () => {
      throw new Error(require('node:worker_threads').workerData);
    });`;
    const main = async ({ Worker, once }) => {
      await once(new Worker('./worker.cjs', { workerData: 'handled' }), 'error');
      new Worker('./worker.cjs', { workerData: 'fatal' });
    };
    const options = { files: { 'worker.cjs': worker }, imports: { '{ Worker }': 'node:worker_threads' } };
    const result = await attempt(main, options);
    assertAttributes(crashOf(result).record, { 'exception.message': 'fatal' });
    const tasks = result.spans.filter(({ name }) => name === 'task');
    assert.deepEqual(tasks.map(({ status }) => status.message).sort(), ['fatal', 'handled']);
  });
});

describe('a crash by a database error', () => {
  needsServers('postgres');

  it('exports neither the message nor the stack with the values that the server quotes', async () => {
    const main = async ({ pg, input }) => {
      const client = new pg.Client(input);
      await client.connect();
      await client.query('select $1::int', ['canary']);
    };
    const result = await attempt(main, {
      imports: { pg: 'pg' },
      files: withLibraries('pg'),
      input: serverOf('postgres').url,
    });
    assert.match(result.stderr, /canary/);
    assert.match(crashOf(result).record.attributes['exception.stacktrace'], /invalid input syntax.*\n +at /);
    assertNotExported(result, /canary/);
  });
});
