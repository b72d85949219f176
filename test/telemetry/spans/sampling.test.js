import assert from 'node:assert/strict';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import { createComposableProbabilitySampler, createCompositeSampler } from '@opentelemetry/sampler-composite';
import fc from 'fast-check';
import { FORMATS, warnings } from '../../support/run.js';
import { importSource } from '../../support/unit.js';
import { attemptWith, inTurn, names, paths, runWith, serving, shared, traceparent } from './support.js';

const { meetsThreshold, ratioToThreshold } = await importSource('src/telemetry/spans/threshold.ts');

const serve = (config, requests, options) => runWith(config, serving, { input: { requests }, ...options });
const requestCount = ({ metrics }) =>
  metrics
    .findLast(({ name }) => name === 'http.server.request.duration')
    .points.reduce((sum, { count }) => sum + count, 0);

/** Starts `input.count` traces, and returns the trace id and `tracestate` of each, with whether it is sampled. */
const starting = ({ trace, input }) =>
  Array.from({ length: input.count }, () => {
    const span = trace.getTracer('app').startSpan('job');
    span.end();
    const { traceId, traceFlags, traceState } = span.spanContext();
    return { traceId, isSampled: traceFlags === 1, state: traceState?.serialize() };
  });

describe('sampling.rules', () => {
  for (const format of FORMATS) {
    it(`gives a request the ratio of the first rule that matches its path, and counts all (${format})`, async () => {
      const config = `sampling:
  ratio: 0
  rules:
    - { path: /checkout/ping, ratio: 0 }
    - { path: [/checkout/*, /login], ratio: 1 }`;
      const result = await serve(
        config,
        ['/checkout/ping', '/checkout/7?x=1', '/login?next=/', '/', '/login/x'],
        { format },
      );
      assert.deepEqual(paths(result.spans), ['/checkout/7', '/login']);
      assert.equal(result.spans.length, 4);
      assert.equal(result.spans.find(({ kind }) => kind === 'server').attributes['url.query'], 'x=1');
      assert.equal(requestCount(result), 5);
    });
  }

  function startOwnSpans({ trace }) {
    const all = {
      'tick 1': {},
      a: { tier: 2, vip: false },
      b: { tier: 2, vip: true },
      c: { tags: ['x', 'bulk'] },
      d: {},
    };
    for (const [name, attributes] of Object.entries(all))
      trace.getTracer('own').startSpan(name, { attributes }).end();
  }

  const withConditions = shared(() => {
    const config = `sampling:
  rules:
    - { name: GET /health*, ratio: 0 }
    - { kind: server, path: /a, attributes: { user_agent.original: kube-probe/*, url.scheme: http }, ratio: 0 }
    - { name: tick *, ratio: 0 }
    - { attributes: { tier: [1, 2], vip: false }, ratio: 0 }
    - { attributes: { tags: bulk }, ratio: 0 }
    - { attributes: { constructor: '*' }, ratio: 0 }`;
    const probe = { 'user-agent': 'kube-probe/1.30' };
    const requests = ['/healthz', ['/a', probe], ['/b', probe], '/a'];
    return runWith(config, inTurn(serving, startOwnSpans), { input: { requests } });
  });

  it('needs all of the conditions of a rule, and takes the path for the route in a name', async () => {
    const { spans } = await withConditions();
    assert.deepEqual(paths(spans), ['/a', '/b']);
  });

  it('drops the calls of a poller, and not those within a request', async () => {
    const main = async ({ http, listen, trace, inSpan }) => {
      const server = http.createServer((_, response) => response.end());
      const url = `http://127.0.0.1:${await listen(server)}`;
      await fetch(`${url}/poll`);
      await inSpan(trace.getTracer('app'), 'job', () => fetch(`${url}/work`));
      server.close();
    };
    const { spans } = await runWith('sampling: { rules: [{ kind: client, ratio: 0 }] }', main);
    assert.deepEqual(names(spans), ['GET', 'GET', 'job']);
    assert.deepEqual(paths(spans), ['/work']);
  });

  it("matches the app's own spans by name, and by numbers, booleans and lists", async () => {
    const { spans } = await withConditions();
    assert.deepEqual(names(spans.filter(({ scope }) => scope === 'own')), ['b', 'd']);
  });

  it("leaves a caller's decision alone, as does max-per-second", async () => {
    const config =
      'sampling: { max-per-second: 0, rules: [{ path: /no, ratio: 0 }, { path: /yes, ratio: 1 }] }';
    const { spans } = await serve(config, [
      ['/no', { traceparent: traceparent('01') }],
      ['/yes', { traceparent: traceparent('00') }],
      '/yes',
    ]);
    assert.deepEqual(paths(spans), ['/no']);
  });

  it('holds under an OTEL_CONFIG_FILE that names no sampler', async () => {
    const file =
      'file_format: "1.0"\ntracer_provider: { processors: [{ simple: { exporter: { console: } } }] }';
    const config = 'sampling: { ratio: 0, keep: { errors: true }, rules: [{ path: /yes, ratio: 1 }] }';
    const { stdout } = await serve(config, ['/yes', '/no', '/fail'], {
      files: { 'sdk.yml': file },
      env: { OTEL_CONFIG_FILE: 'sdk.yml' },
    });
    assert.deepEqual(stdout.match(/step \/\w+/g), ['step /yes', 'step /fail']);
  });

  it('says so where another sampler has taken its place', async () => {
    const config = 'sampling: { ratio: 0, max-per-second: 1, rules: [{ path: /a, ratio: 0 }] }';
    const result = await attemptWith(config, serving, {
      input: { requests: ['/a', '/b'] },
      env: { OTEL_TRACES_SAMPLER: 'always_on' },
    });
    assert.deepEqual(warnings(result), [
      'the setting of sampling.rules has no effect, because OTEL_TRACES_SAMPLER is set; remove one or the other',
    ]);
    assert.deepEqual(names(result.spans), ['GET', 'step /a']);
  });

  it('changes live, with the limit, keep and detach-after', async () => {
    const provider = `export const configProvider = {
      initial: () => ({ sampling: { rules: [{ name: 'a*', ratio: 0 }] } }),
      async *updates() {
        await new Promise((resolve) => process.once('next', resolve));
        yield { sampling: { 'max-per-second': 2, keep: { errors: true }, rules: [{ name: 'b*', ratio: 0 }] }, traces: { 'detach-after': '1ms' } };
      },
    };`;
    const main = async ({ trace, sleep, ROOT_CONTEXT }) => {
      const start = (name, parent) =>
        trace.getTracer('app').startSpan(name, {}, parent && trace.setSpan(ROOT_CONTEXT, parent));
      start('a1').end();
      const first = start('b1');
      first.end();
      await sleep(20);
      process.emit('next');
      await sleep(20);
      for (const name of ['b2', 'a2', 'a3']) start(name, first).end();
      start('a4').setStatus({ code: 2 }).end();
    };
    const { spans } = await runWith('use: ./provider.mjs', main, { files: { 'provider.mjs': provider } });
    assert.deepEqual(names(spans), ['a2', 'a4', 'b1']);
  });
});

describe('a ratio', () => {
  it('samples the traces that the official composite sampler does, and writes the same threshold', async () => {
    const { value, spans } = await runWith('sampling: { ratio: 0.25 }', starting, { input: { count: 1000 } });
    const official = createCompositeSampler(createComposableProbabilitySampler(0.25));
    for (const { traceId, isSampled, state } of value) {
      const { decision, traceState } = official.shouldSample(ROOT_CONTEXT, traceId, 'job', 0, {}, []);
      assert.deepEqual([isSampled, state], [decision === 2, traceState?.serialize()]);
    }
    assert.equal(spans.length, value.filter(({ isSampled }) => isSampled).length);
    assert.ok(spans.length > 150 && spans.length < 350);
  });

  it('has a short threshold that stands for it to within a ten-thousandth', () => {
    assert.deepEqual([0.5, 0.1, 0.01, 0.001].map(ratioToThreshold), ['8', 'e666', 'fd70a', 'ffbe77']);
    const ratios = fc.oneof(
      fc.double({ min: 1e-12, max: 1 - 1e-16, noNaN: true }),
      fc.integer({ min: 1, max: 999 }).map((n) => n / 1000),
    );
    const property = fc.property(ratios, (ratio) => {
      const threshold = ratioToThreshold(ratio);
      assert.match(threshold, /^(0|[0-9a-f]{0,13}[1-9a-f])$/);
      const least = BigInt(`0x${threshold.padEnd(14, '0')}`);
      assert.ok(Math.abs(Number(2n ** 56n - least) / 2 ** 56 / ratio - 1) < 1.3e-4);
      const idWith = (bits) => `${'5'.repeat(18)}${bits.toString(16).padStart(14, '0')}`;
      assert.ok(meetsThreshold(idWith(least), threshold));
      assert.ok(least === 0n || !meetsThreshold(idWith(least - 1n), threshold));
    });
    fc.assert(property, { seed: 14, numRuns: 500 });
  });

  const caller = { traceparent: traceparent('01'), tracestate: 'ot=th:4,acme=1' };
  const atHalf = shared(async () => {
    const config = 'sampling: { ratio: 0.5, rules: [{ path: /all, ratio: 1 }] }';
    const { value } = await serve(config, ['/all', ['/', caller], ...Array(40).fill('/')]);
    const [atRatio1, fromCaller, ...newTraces] = value;
    return { atRatio1, fromCaller, newTraces };
  });

  it('passes its threshold on with a sampled request alone', async () => {
    const { newTraces } = await atHalf();
    const seen = new Set(
      newTraces.map(({ traceparent, tracestate }) => `${traceparent.slice(-2)} ${tracestate}`),
    );
    assert.deepEqual([...seen].sort(), ['00 undefined', '01 ot=th:8']);
  });

  it("adds nothing to the headers at 1, and keeps a caller's threshold", async () => {
    const { atRatio1, fromCaller } = await atHalf();
    assert.deepEqual([atRatio1.tracestate, fromCaller.tracestate], [undefined, caller.tracestate]);
  });
});

describe('sampling.max-per-second', () => {
  it('lets a burst of that many through, and more as time passes', async () => {
    const main = async ({ trace, sleep }) => {
      const start = performance.now();
      for (const name of ['first', 'second']) {
        for (let count = 0; count < 500; count++) trace.getTracer('app').startSpan(name).end();
        await sleep(500);
      }
      return (performance.now() - start) / 1000;
    };
    const { spans, value: seconds } = await runWith('', main, {
      env: { PROBEWRIGHT_SAMPLING_MAX_PER_SECOND: '20' },
    });
    const count = (name) => spans.filter((span) => span.name === name).length;
    assert.ok(count('first') >= 20 && count('second') >= 9, `${count('first')} and ${count('second')}`);
    assert.ok(spans.length <= 20 + 20 * seconds);
  });

  it('leaves the threshold out while it refuses traces, as counts could not be scaled by it', async () => {
    const main = async ({ trace, sleep }) => {
      const burst = () => {
        const all = Array.from({ length: 100 }, () => trace.getTracer('app').startSpan('job').spanContext());
        return [
          ...new Set(
            all
              .filter(({ traceFlags }) => traceFlags)
              .map(({ traceState }) => traceState?.serialize() ?? 'none'),
          ),
        ];
      };
      const first = burst();
      await sleep(200);
      return [first[0], burst().at(-1)];
    };
    const { value } = await runWith('sampling: { ratio: 0.5, max-per-second: 10 }', main);
    assert.equal(value[0], 'ot=th:8');
    assert.equal(value[1], 'none');
  });
});
