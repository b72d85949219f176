import assert from 'node:assert/strict';
import { FORMATS, warnings } from '../../support/run.js';
import {
  attemptWith,
  inTurn,
  names,
  paths,
  runWith,
  serving,
  shared,
  TRACE_ID,
  traceparent,
} from './support.js';

const KEEP = 'sampling:\n  ratio: 0\n  keep: { errors: true, slower-than: 400ms }\n';
const ERRORS = 'sampling:\n  ratio: 0\n  keep: { errors: true }\n';
const serve = (config, requests, options) => runWith(config, serving, { input: { requests }, ...options });
const reasons = (spans) =>
  spans
    .map(({ name, attributes }) => `${attributes['url.path'] ?? name}: ${attributes['probewright.kept']}`)
    .sort();
const evictions = ({ metrics }) =>
  Object.fromEntries(
    metrics
      .findLast(({ name }) => name === 'probewright.spans.evicted')
      .points.map(({ attributes, value }) => [attributes.bound, value]),
  );

describe('sampling.keep', () => {
  for (const format of FORMATS) {
    it(`exports the whole of a request that failed or was slow, and says why (${format})`, async () => {
      const { spans, value, metrics } = await serve(
        KEEP,
        ['/fail', '/caught', '/slow', '/slow-fail', '/fine'],
        { format },
      );
      const kept = { '/fail': 'error', '/caught': 'error', '/slow': 'slow', '/slow-fail': 'error' };
      assert.deepEqual(
        reasons(spans),
        Object.entries(kept)
          .flatMap(([path, why]) => [`${path}: ${why}`, `step ${path}: ${why}`])
          .sort(),
      );
      for (const step of spans.filter(({ kind }) => kind === 'internal'))
        assert.equal(spans.find(({ spanId }) => spanId === step.parentSpanId).traceId, step.traceId);
      assert.deepEqual(
        value.map((headers) => headers.traceparent.slice(-2)),
        Array(5).fill('00'),
      );
      const { points } = metrics.findLast(({ name }) => name === 'http.server.request.duration');
      assert.deepEqual(points.map(({ count }) => count).sort(), [2, 3]);
    });
  }

  const withRules = shared(() => {
    const config = `${ERRORS}  rules: [{ path: /never/*, ratio: 0 }, { path: /sampled/*, ratio: 1 }]
probes: { http: { ignore-paths: [/ignored/*] } }`;
    const unsampled = { traceparent: traceparent('00') };
    return serve(config, [
      '/never/fail',
      ['/never/fail', unsampled],
      '/ignored/fail',
      '/kept/fail?a=1',
      '/sampled/fail?a=1',
      ['/called/fail', unsampled],
      ['/called/fine', unsampled],
    ]);
  });

  /** Returns the server spans and their children for the requests in `withRules` that match `pattern`. */
  async function spansOf(pattern) {
    const { spans } = await withRules();
    return spans.filter(({ name, attributes }) => pattern.test(attributes['url.path'] ?? name));
  }

  it('gives a kept span all that a sampled one has', async () => {
    const [kept, sampled] = await Promise.all([/kept/, /sampled/].map(spansOf));
    const gist = (spans) =>
      spans.map(({ name, kind, scope, status, attributes }) => [
        name.replace(/kept|sampled/, ''),
        kind,
        scope,
        status,
        Object.keys(attributes).filter((key) => key !== 'probewright.kept'),
      ]);
    assert.deepEqual(gist(kept), gist(sampled));
    assert.deepEqual(reasons(sampled), ['/sampled/fail: undefined', 'step /sampled/fail?a=1: undefined']);
  });

  it('goes by each of its two keys alone, from variables too', async () => {
    const only = async (env) =>
      paths((await serve('sampling: { ratio: 0 }', ['/fail', '/slow'], { env })).spans);
    assert.deepEqual(await only({ PROBEWRIGHT_SAMPLING_KEEP_ERRORS: 'true' }), ['/fail']);
    assert.deepEqual(await only({ PROBEWRIGHT_SAMPLING_KEEP_SLOWER_THAN: '0.4s' }), ['/slow']);
  });

  it("keeps this process's part of a trace that its caller did not sample", async () => {
    const spans = await spansOf(/called/);
    assert.deepEqual(
      spans.map(({ traceId }) => traceId),
      [TRACE_ID, TRACE_ID],
    );
    assert.equal(spans[1].parentSpanId, 'b7ad6b7169203331');
  });

  it('never keeps an ignored path, nor what a rule gives ratio 0', async () => {
    assert.deepEqual(names(await spansOf(/never|ignored|kept/)), ['GET', 'step /kept/fail?a=1']);
  });

  it('works beside OTEL_TRACES_SAMPLER, unless that is always_off', async () => {
    const env = { OTEL_TRACES_SAMPLER: 'traceidratio', OTEL_TRACES_SAMPLER_ARG: '0' };
    assert.deepEqual(names((await serve(ERRORS, ['/fail', '/fine'], { env })).spans), ['GET', 'step /fail']);
    const off = await attemptWith(ERRORS, serving, {
      input: { requests: ['/fail'] },
      env: { OTEL_TRACES_SAMPLER: 'always_off' },
    });
    assert.deepEqual(off.spans, []);
    assert.match(off.stderr, /sampling.keep.errors has no effect, because OTEL_TRACES_SAMPLER is set/);
  });

  function outlastRoots({ trace, ROOT_CONTEXT }) {
    const tracer = trace.getTracer('app');
    for (const name of ['bad', 'good']) {
      const root = tracer.startSpan(name);
      const within = trace.setSpan(ROOT_CONTEXT, root);
      const open = tracer.startSpan(`${name} open`, {}, within);
      root.setStatus({ code: name === 'bad' ? 2 : 0 }).end();
      open.setStatus({ code: 2 }).end();
      tracer.startSpan(`${name} later`, {}, within).end();
    }
  }

  function exitWithOpenRoots({ trace }) {
    const tracer = trace.getTracer('app');
    for (const code of [0, 2])
      tracer.startActiveSpan('open', () => tracer.startSpan(`status ${code}`).setStatus({ code }).end());
    process.exit(0);
  }

  const withOpenSpans = shared(() => runWith(ERRORS, inTurn(outlastRoots, exitWithOpenRoots)));
  const isFromOutlastRoots = ({ name }) => /^(bad|good)/.test(name);

  it('lets work that outlasts its root follow the decision', async () => {
    const { spans } = await withOpenSpans();
    assert.deepEqual(reasons(spans.filter(isFromOutlastRoots)), [
      'bad later: error',
      'bad open: error',
      'bad: error',
    ]);
  });

  it('keeps what has failed in a request that the exit cuts short', async () => {
    const { spans } = await withOpenSpans();
    assert.deepEqual(reasons(spans.filter((span) => !isFromOutlastRoots(span))), [
      'open: error',
      'status 2: error',
    ]);
  });

  it('keeps the request that has crashed the process', async () => {
    const main = async ({ http, listen, send }) => {
      const server = http.createServer(() => {
        throw new Error('broken');
      });
      await send(await listen(server), 'GET /crash');
    };
    const { spans, code } = await attemptWith(ERRORS, main);
    assert.deepEqual([code, reasons(spans)], [1, ['/crash: error']]);
  });

  it('draws a kept trace once with the tree exporter, and no other', async () => {
    const { stderr } = await attemptWith(ERRORS, serving, {
      input: { requests: ['/fine', '/fail'] },
      env: { OTEL_TRACES_EXPORTER: 'tree' },
    });
    assert.deepEqual(stderr.match(/step \/\w+/g), ['step /fail']);
  });

  it('keeps a storm of errors within max-per-second, and prefers them to sampled traces', async () => {
    const main = async ({ trace, sleep }) => {
      const start = performance.now();
      for (let round = 0; round < 5; round++) {
        for (let count = 0; count < 200; count++) trace.getTracer('app').startSpan('fine').end();
        for (let count = 0; count < 200; count++)
          trace.getTracer('app').startSpan('failed').setStatus({ code: 2 }).end();
        await sleep(100);
      }
      return (performance.now() - start) / 1000;
    };
    const { spans, value: seconds } = await runWith(
      'sampling: { max-per-second: 20, keep: { errors: true } }',
      main,
    );
    assert.ok(spans.length <= 20 + 20 * seconds, `${spans.length} in ${seconds} s`);
    assert.ok(spans.filter(({ name }) => name === 'failed').length >= 10);
  });

  /** A failing root with `input.count` children of `input.size` characters. */
  const longRequest = async ({ trace, input, load }) => {
    const tracer = trace.getTracer('app');
    tracer.startActiveSpan('root', (root) => {
      for (let count = 0; count < input.count; count++)
        tracer.startSpan(String(count), { attributes: { text: 'x'.repeat(input.size) } }).end();
      root.setStatus({ code: 2 }).end();
    });
    // An exit waits only 1.5 seconds for the collector, which is not enough for this much on a busy machine.
    await (await load('probewright')).flush(25_000);
  };

  it('lets the oldest go past 10,000 spans, and counts them', async () => {
    const result = await attemptWith(ERRORS, longRequest, { input: { count: 10_250, size: 1 } });
    assert.equal(result.spans.length, 10_001);
    assert.equal(Math.min(...result.spans.map(({ name }) => Number(name) || Infinity)), 250);
    assert.deepEqual(evictions(result), { spans: 250 });
    assert.equal(
      result.spans.find(({ name }) => name === 'root').attributes['probewright.spans.evicted'],
      250,
    );
    assert.equal(warnings(result).length, 1);
    assert.match(warnings(result)[0], /^sampling.keep holds 10,000 spans .* has let the oldest go/);
  });

  it('lets the oldest go past 32 MiB', async () => {
    const result = await attemptWith(ERRORS, longRequest, { input: { count: 40, size: 2 ** 19 } });
    assert.deepEqual([result.spans.length, evictions(result)], [32, { bytes: 9 }]);
  });

  it('lets a span go after two minutes, and says so only if its trace is kept', async () => {
    // Time runs a thousand times as fast from before the agent takes its clocks.
    const fast = `const clock = Object.getPrototypeOf(performance), { now } = clock, timer = setTimeout;
      clock.now = () => 1000 * now.call(performance);
      globalThis.setTimeout = (work, ms, ...rest) => timer(work, ms === 120_000 ? 150 : ms, ...rest);`;
    const main = async ({ trace, sleep, input }) => {
      const tracer = trace.getTracer('app');
      await tracer.startActiveSpan('root', async (root) => {
        tracer.startSpan('early').end();
        await sleep(400);
        tracer.startSpan('late').end();
        root.setStatus({ code: input }).end();
      });
    };
    const env = {
      NODE_OPTIONS: '--require ./fast.cjs',
      OTEL_TRACES_EXPORTER: 'console',
      OTEL_METRICS_EXPORTER: 'console',
    };
    const [kept, dropped] = await Promise.all(
      [2, 0].map((input) => attemptWith(ERRORS, main, { input, env, files: { 'fast.cjs': fast } })),
    );
    assert.deepEqual(kept.stdout.match(/name: '(early|late|root)'/g), ["name: 'late'", "name: 'root'"]);
    assert.equal(warnings(kept).length, 1);
    assert.match(dropped.stdout, /bound: 'time'/);
    assert.equal(dropped.stderr, '');
  });
});
