import assert from 'node:assert/strict';
import { withHttpCollector } from '../../support/collectors.js';
import { run } from '../../support/run.js';
import { only } from '../../support/spans.js';

const imports = { http: 'node:http', '{ trace }': '@opentelemetry/api' };

/** Most requests would show a clock that is off by a fraction of a millisecond, so a few dozen are enough. */
const REQUEST_COUNT = 50;

describe("a span's times", () => {
  it("keep children in order and inside their parent to the nanosecond, the app's and the probes' alike", () =>
    withHttpCollector(async ({ url, requests }) => {
      await run(
        async ({ http, trace, listen, send, once, input }) => {
          const tracer = trace.getTracer('app');
          const server = http.createServer(async (request, response) => {
            for (const name of request.url === '/' ? ['1', '2', '3'] : [])
              await tracer.startSpan(name).addEvent('on').end();
            if (request.url === '/')
              await once(
                (await once(http.get({ port, host: '127.0.0.1', path: '/inner' }), 'response'))[0].resume(),
                'close',
              );
            response.end();
          });
          const port = await listen(server);
          for (let n = 0; n < input; n++) await send(port, 'GET /');
          server.close().closeAllConnections();
        },
        {
          imports,
          input: REQUEST_COUNT,
          env: { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url, PROBEWRIGHT_PROBES_HTTP_IGNORE_PATHS: '/inner' },
        },
      );
      const spans = requests.flatMap(({ body }) =>
        JSON.parse(body).resourceSpans[0].scopeSpans.flatMap((each) => each.spans),
      );
      const roots = spans.filter((span) => !span.parentSpanId);
      assert.equal(roots.length, REQUEST_COUNT);
      for (const root of roots) {
        const children = spans
          .filter((span) => span.parentSpanId === root.spanId)
          .sort((a, b) => (a.name < b.name ? -1 : 1));
        assert.deepEqual(
          children.map(({ name }) => name),
          ['1', '2', '3', 'GET'],
        );
        const inner = children.flatMap((each) => [
          each.startTimeUnixNano,
          ...each.events.map((event) => event.timeUnixNano),
          each.endTimeUnixNano,
        ]);
        const times = [root.startTimeUnixNano, ...inner, root.endTimeUnixNano];
        assert.deepEqual(times, times.toSorted());
      }
    }));

  it("follow a step of the system's clock from the next trace on, and not within one", async () => {
    const HOUR = 3_600_000;
    const { spans } = await run(
      ({ trace, input }) => {
        const tracer = trace.getTracer('app');
        tracer.startActiveSpan('before', (span) => {
          globalThis.step = input;
          tracer.startSpan('next', { root: true }).end();
          tracer.startSpan('child').end();
          span.end();
        });
      },
      {
        imports,
        input: -HOUR,
        nodeArgs: ['--require', './clock.cjs'],
        files: { 'clock.cjs': 'const { now } = Date; Date.now = () => now() + (globalThis.step ?? 0);' },
      },
    );
    const [before, child, next] = ['before', 'child', 'next'].map((name) => only(spans, name));
    assert.ok(child.startTime >= before.startTime && child.startTime <= before.startTime + before.duration);
    assert.deepEqual(
      [before, next].map(({ startTime }) => Math.round((Date.now() - startTime) / HOUR)),
      [0, 1],
    );
  });

  it('are as given where the app gives a date, a time since the epoch or a pair', async () => {
    const { spans } = await run(
      ({ trace }) => {
        for (const [name, startTime, end] of [
          ['date', new Date(1e12), new Date(1e12 + 5)],
          ['number', 1e12, 1e12 + 5],
          ['pair', [1e9, 0], [1e9, 5e6]],
        ])
          trace.getTracer('app').startSpan(name, { startTime }).end(end);
      },
      { imports },
    );
    assert.deepEqual(
      spans.map(({ startTime, duration }) => [startTime, duration]),
      Array(3).fill([1e12, 5]),
    );
  });
});
