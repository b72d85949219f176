import assert from 'node:assert/strict';
import net from 'node:net';
import { namesIn, withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { closedPort } from '../../support/in-app.cjs';
import { attempt, run, start, warnings } from '../../support/run.js';
import { skipBecause } from '../../support/skip.js';
import { names, only } from '../../support/spans.js';

// Most tests use CommonJS, because such an app starts faster.
const format = 'cjs';
const imports = { '{ trace, metrics, logs }': '@opentelemetry/api' };
// Most of these count requests, or list what is in them.
const runtime = (enabled) => ({ PROBEWRIGHT_PROBES_RUNTIME_ENABLED: String(enabled) });
const to = (url, more) => ({
  ...runtime(false),
  OTEL_EXPORTER_OTLP_ENDPOINT: url,
  OTEL_EXPORTER_OTLP_PROTOCOL: undefined,
  ...more,
});

function emitAll({ trace, metrics, logs }) {
  trace.getTracer('app').startSpan('a span').end();
  metrics.getMeter('app').createCounter('a.metric').add(1);
  logs.getLogger('app').emit({ eventName: 'a log' });
  process.exit(0);
}
const ALL = { traces: ['a span'], metrics: ['a.metric'], logs: ['a log'] };

function emitSpan({ trace }) {
  trace.getTracer('app').startSpan('a span').end();
}

describe('OTLP export', () => {
  it('is protobuf over HTTP by default, with headers and compression', () =>
    withHttpCollector(async ({ url, requests }) => {
      const env = to(url, {
        OTEL_EXPORTER_OTLP_HEADERS: 'x-key=a%20b',
        OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
      });
      await run(emitAll, { format: 'esm', imports, env });
      const received = requests.map(({ url, body }) => [url.slice(4), namesIn(url.slice(4), body)]);
      assert.deepEqual(Object.fromEntries(received), ALL);
      for (const { headers } of requests) {
        assert.deepEqual(
          [headers['content-type'], headers['content-encoding'], headers['x-key'], headers.traceparent],
          ['application/x-protobuf', 'gzip', 'a b', undefined],
        );
      }
    }));

  it('can be JSON', async () => {
    const { spans, metrics, logs } = await run(emitAll, {
      format,
      imports,
      env: { OTEL_EXPORTER_OTLP_PROTOCOL: 'HTTP/JSON' },
    });
    assert.deepEqual(
      { traces: names(spans), metrics: names(metrics), logs: logs.map((log) => log.eventName) },
      ALL,
    );
  });

  it('can be gRPC', () =>
    withGrpcCollector(async ({ url, requests }) => {
      await run(emitAll, {
        format,
        imports,
        env: to(url, { OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc', OTEL_EXPORTER_OTLP_HEADERS: 'x-key=k' }),
      });
      assert.deepEqual(
        Object.fromEntries(requests.map(({ signal, body }) => [signal, namesIn(signal, body)])),
        ALL,
      );
      assert.equal(requests[0].headers['x-key'], 'k');
    }));

  it('takes an endpoint and protocol for one signal', () =>
    withHttpCollector(async ({ url, requests }) => {
      const env = {
        OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `${url}/own/path`,
        OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'http/protobuf',
      };
      const { spans, metrics } = await run(emitAll, { format, imports, env });
      assert.deepEqual(
        requests.map(({ url, body }) => [url, namesIn('traces', body)]),
        [['/own/path', ['a span']]],
      );
      assert.deepEqual([spans, names(metrics)], [[], ['a.metric']]);
    }));

  it('goes on while the app runs, and is not itself traced or measured', () => {
    let seenEnough;
    const enough = new Promise((resolve) => (seenEnough = resolve));
    return withHttpCollector(
      async ({ url, requests }) => {
        const app = await start(
          ({ trace }) => void setInterval(() => trace.getTracer('app').startSpan('tick').end(), 5),
          {
            format,
            imports: { ...imports, http: 'node:http' },
            env: to(url, { OTEL_BSP_SCHEDULE_DELAY: '10', OTEL_METRIC_EXPORT_INTERVAL: '10' }),
          },
        );
        await enough;
        assert.equal((await app.stop()).stderr, '');
        assert.deepEqual([...new Set(requests.map((request) => request.url))], ['/v1/traces']);
        assert.deepEqual([...new Set(requests.flatMap(({ body }) => namesIn('traces', body)))], ['tick']);
      },
      (response, count) => response.end(() => count === 5 && seenEnough()),
    );
  });

  it('retries after a 503 and after UNAVAILABLE', async () => {
    const check =
      (protocol) =>
      async ({ url, requests }) => {
        await run(emitSpan, { format, imports, env: to(url, { OTEL_EXPORTER_OTLP_PROTOCOL: protocol }) });
        assert.equal(requests.length, 2);
      };
    await withHttpCollector(check('http/protobuf'), (response, count) =>
      response.writeHead(count === 1 ? 503 : 200).end(),
    );
    await withGrpcCollector(check('grpc'), (done, count) =>
      done(count === 1 ? { code: 14 } : null, Buffer.alloc(0)),
    );
  });

  it('serves Prometheus, whose scrapes are not traced', async () => {
    const port = await closedPort();
    const { value, spans } = await run(
      async ({ metrics, send, sleep, input }) => {
        metrics.getMeter('app').createCounter('orders').add(3);
        for (;;) {
          const { body } = await send(input, 'GET /metrics');
          if (body) return body;
          await sleep(10);
        }
      },
      {
        format,
        imports: { ...imports, http: 'node:http' },
        input: port,
        env: {
          OTEL_METRICS_EXPORTER: 'prometheus',
          OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
          OTEL_EXPORTER_PROMETHEUS_PORT: String(port),
        },
      },
    );
    assert.match(value, /^orders_total\S* 3$/m);
    assert.deepEqual(spans, []);
  });
});

describe('an export that fails', () => {
  it('gets one line that names the endpoint, without its secrets', async () => {
    const port = await closedPort();
    const result = await attempt(emitAll, {
      format,
      imports,
      env: to(`http://user:hunter2@127.0.0.1:${port}`, runtime(true)),
    });
    assert.equal(result.code, 0);
    assert.match(
      result.stderr,
      new RegExp(
        `^\\[probewright\\] \\d+ .* could not be delivered to http://127.0.0.1:${port}/v1/\\w+: connect ECONNREFUSED[^\\n]*\\n$`,
      ),
    );
    assert.doesNotMatch(result.stderr, /hunter2/);
  });

  it('points to the terminal view when nothing is configured and nothing listens', async function () {
    const isFree = await new Promise((resolve) => {
      const server = net.createServer().on('error', () => resolve(false));
      server.listen(4318, '127.0.0.1', () => server.close(() => resolve(true)));
    });
    if (!isFree) skipBecause(this, 'port 4318 is in use');
    const result = await attempt(emitAll, { imports, env: to(undefined, runtime(true)) });
    assert.match(
      result.stderr,
      /^\[probewright\] no collector is listening at http:\/\/localhost:4318.*OTEL_TRACES_EXPORTER=tree.*\n$/,
    );
  });

  it('is not looked for by a script that has nothing but runtime metrics', async function () {
    let connections = 0;
    const server = net.createServer((socket) => {
      connections++;
      socket.destroy();
    });
    const isOurs = await new Promise((resolve) => {
      server.on('error', () => resolve(false)).listen(4318, '127.0.0.1', () => resolve(true));
    });
    if (!isOurs) skipBecause(this, 'port 4318 is in use');
    const { stderr } = await attempt(() => {}, { env: to(undefined, runtime(true)) }).finally(() =>
      server.close(),
    );
    assert.deepEqual([stderr, connections], ['', 0]);
  });

  it('is reported once however often it is refused, and the rest at exit', () =>
    withHttpCollector(
      async ({ url, requests }) => {
        const result = await attempt(
          async ({ trace }) => {
            for (let n = 0; n < 4; n++) {
              trace.getTracer('app').startSpan('a span').end();
              await trace
                .getTracerProvider()
                .getDelegate()
                .forceFlush()
                .catch(() => {});
            }
          },
          { format, imports, env: to(url) },
        );
        assert.equal(requests.filter(({ url }) => url === '/v1/traces').length, 4);
        assert.deepEqual(
          warnings(result).map(
            (line) =>
              /^(.*) could not be delivered to .*: it answered 401 Unauthorized; check/.exec(line)?.[1],
          ),
          ['1 span', '3 spans'],
        );
      },
      (response) => response.writeHead(401).end(),
    ));

  it('tells of the part of a batch that was rejected', () =>
    withHttpCollector(
      async ({ url }) => {
        const result = await attempt(emitSpan, {
          format,
          imports,
          env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, ...runtime(false) },
        });
        assert.match(
          only(warnings(result)),
          /^1 span could not be delivered to .*: it rejected them \(too old\)/,
        );
      },
      (response) =>
        response.end(JSON.stringify({ partialSuccess: { rejectedSpans: '1', errorMessage: 'too old' } })),
    ));

  it('counts the spans that a full queue drops', async () => {
    const result = await attempt(
      ({ trace }) => {
        for (let n = 0; n < 100; n++) trace.getTracer('app').startSpan('a span').end();
      },
      { format, imports, env: { OTEL_BSP_MAX_QUEUE_SIZE: '10', OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '10' } },
    );
    assert.match(
      only(warnings(result)),
      new RegExp(`^${100 - result.spans.length} spans were dropped .* OTEL_BSP_MAX_QUEUE_SIZE`),
    );
  });
});
