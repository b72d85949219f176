import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { attempt, run, warnings } from '../../support/run.js';
import { needsServers, serverOf, throwawayName } from '../../support/servers.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';

const imports = { '{ trace }': '@opentelemetry/api' };
const isUnfinished = ({ attributes }) => attributes['probewright.unfinished'] === true;
const unfinishedNames = ({ spans }) => names(spans.filter(isUnfinished)).sort();

/** Leaves requests in several states, and then ends the process in the way that `input` names. */
async function serving({ express, http, net, trace, listen, once, input }) {
  const tracer = trace.getTracer('app');
  const silent = net.createServer();
  const silentPort = await listen(silent);
  const held = [];
  let onHeld;
  const hold = (_, response) => onHeld(held.push(response));
  const app = express();
  app.get('/orders/:id', () =>
    tracer.startActiveSpan('load order', () => {
      tracer.startSpan('check cache').end();
      http.get(`http://127.0.0.1:${silentPort}/stock`);
    }),
  );
  app.use('/graphql', hold);
  app.get('/answered', hold);
  const port = await listen(http.createServer(app));
  const request = (path) =>
    net.connect(port, '127.0.0.1').write(`GET ${path} HTTP/1.1\r\nHost: shop\r\n\r\n`);
  request('/orders/7');
  await once(silent, 'connection');
  for (const path of ['/graphql', '/answered']) {
    request(path);
    await new Promise((resolve) => {
      onHeld = resolve;
    });
  }
  // The process ends before this response emits `finish`.
  held[1].end();
  if (input === 'process.exit') process.exit(0);
  if (input === 'SIGTERM') process.kill(process.pid, 'SIGTERM');
  throw new Error('unrelated');
}

const serve = (input, env) =>
  attempt(serving, {
    format: 'cjs',
    imports: { express: 'express', http: 'node:http', net: 'node:net', ...imports },
    files: withLibraries('express'),
    input,
    env,
  });

describe('work that is unfinished at exit', () => {
  for (const ending of ['process.exit', 'SIGTERM', 'a crash']) {
    it(`is exported at ${ending}, with its route and the call that it waits for`, async () => {
      const result = await serve(ending);
      const { spans } = result;
      assert.deepEqual(warnings(result), []);
      const [request, load] = [only(spans, 'GET /orders/:id'), only(spans, 'load order')];
      const call = only(spans, ({ kind }) => kind === 'client');
      assertAttributes(request, { 'http.route': '/orders/:id', 'error.type': undefined });
      assertChild(call, load);
      const open = [request, load, call, only(spans, 'GET /graphql')];
      assert.deepEqual(
        open.map((span) => [isUnfinished(span), span.status.code]),
        open.map(() => [true, 'unset']),
      );
      assert.deepEqual([only(spans, 'check cache'), only(spans, 'GET /answered')].map(isUnfinished), [
        false,
        false,
      ]);

      const ids = new Set(spans.map(({ spanId }) => spanId));
      assert.deepEqual(
        spans.filter(({ parentSpanId }) => parentSpanId && !ids.has(parentSpanId)),
        [],
      );
      const durations = result.metrics.filter(({ name }) => name.endsWith('request.duration'));
      assert.deepEqual(
        durations.flatMap(({ points }) => points.map(({ attributes }) => attributes['http.route'])),
        ['/answered'],
      );
    });
  }

  it('is kept under sampling.keep if it is already slow or has failed', async () => {
    const main = ({ trace, input }) => {
      const tracer = trace.getTracer('app');
      const startTime = Date.now() - input;
      tracer.startActiveSpan('slow', { startTime }, () => tracer.startSpan('slow child'));
      tracer.startActiveSpan('failed', () => tracer.startSpan('failed child').setStatus({ code: 2 }));
      tracer.startActiveSpan('fine', () => tracer.startSpan('fine child').end());
    };
    const files = { '.otel.yml': 'sampling: { ratio: 0, keep: { errors: true, slower-than: 600s } }' };
    const result = await run(main, { format: 'cjs', imports, files, input: 601_000 });
    assert.deepEqual(unfinishedNames(result), ['failed', 'failed child', 'slow', 'slow child']);
    assert.equal(result.spans.length, 4);
  });

  it('is bounded to the oldest and the newest spans, which a small queue still delivers', async () => {
    const main = async ({ trace, load }) => {
      const tracer = trace.getTracer('app');
      const spans = Array.from({ length: 4010 }, (_, index) => tracer.startSpan(String(index)));
      spans[2005].end();
      await (await load('probewright')).flush(20_000);
    };
    const result = await attempt(main, { format: 'cjs', imports, env: { OTEL_BSP_MAX_QUEUE_SIZE: '512' } });
    const [bound, ...others] = warnings(result);
    assert.match(bound, /^only the oldest and the newest 2000 open spans .* leaves out 9;/);
    // An exit waits only briefly for the collector, which may not be enough on a busy machine.
    assert.deepEqual(
      others.filter((line) => !line.includes('before the process had to exit')),
      [],
    );
    if (others.length > 0) return;
    const indexes = unfinishedNames(result).map(Number);
    assert.equal(indexes.length, 4000);
    assert.deepEqual(
      indexes.filter((index) => index >= 1999 && index <= 2010),
      [1999, 2010],
    );
  });

  const worker = `const { parentPort } = require('node:worker_threads');
    const tracer = require('@opentelemetry/api').trace.getTracer('app');
    const span = tracer.startSpan('in worker');
    tracer.startSpan('hangs in worker');
    parentPort.on('message', () => parentPort.postMessage(span.end())).postMessage('ready');`;

  it('is not ended by a flush or a failed execve, in any thread', async () => {
    const main = async ({ trace, Worker, channel, once, load }) => {
      const span = trace.getTracer('app').startSpan('in main');
      const thread = new Worker('./worker.cjs');
      await once(thread, 'message');
      await (await load('probewright')).flush(20_000);
      // Node publishes this before it calls `execve`. A real failure aborts the process on some versions.
      channel('process.execve').publish({});
      span.end();
      thread.postMessage('end');
      await once(thread, 'message');
      process.exit(0);
    };
    const result = await run(main, {
      format: 'cjs',
      files: { 'worker.cjs': worker },
      imports: { ...imports, '{ Worker }': 'node:worker_threads', '{ channel }': 'node:diagnostics_channel' },
    });
    const finished = result.spans.filter((span) => !isUnfinished(span));
    assert.deepEqual(names(finished).sort(), ['in main', 'in worker']);
    assert.deepEqual(unfinishedNames(result), ['hangs in worker']);
  });
});

describe('a job that is unfinished at exit', () => {
  needsServers('redis');

  it('is exported as the parent of its spans, and records no duration', async () => {
    const main = async ({ Queue, Worker, trace, input: { name, connection } }) => {
      const queue = new Queue(name, { connection });
      await queue.add('resize', {});
      const work = async () => {
        trace.getTracer('app').startSpan('download').end();
        await queue.obliterate({ force: true });
        process.exit(0);
      };
      new Worker(name, work, { connection });
    };
    const { host, port } = serverOf('redis');
    const { spans, metrics } = await run(main, {
      format: 'cjs',
      files: withLibraries('bullmq'),
      imports: { ...imports, '{ Queue, Worker }': 'bullmq' },
      input: { name: throwawayName(), connection: { host, port } },
    });
    const job = only(spans, ({ kind }) => kind === 'consumer');
    assert.deepEqual([unfinishedNames({ spans }), job.status.code], [[job.name], 'unset']);
    assertChild(only(spans, 'download'), job);
    assert.ok(!names(metrics).includes('messaging.process.duration'));
  });
});
