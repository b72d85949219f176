import assert from 'node:assert/strict';
import { mock } from 'node:test';
import { withLibraries } from '../../support/project.js';
import { attempt, run } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { importSource } from '../../support/unit.js';
import { inTurn, shared } from './support.js';

const { SpanState } = await importSource('src/telemetry/spans/span-state.ts');

const imports = { http: 'node:http', '{ context, trace }': '@opentelemetry/api' };

describe('trace and span ids', () => {
  afterEach(() => mock.restoreAll());

  function idsFrom(draws) {
    mock.method(Math, 'random', () => draws.shift() / 2 ** 32);
    const { traceId, spanId } = SpanState.create(undefined, undefined).spanContext();
    return [traceId, spanId];
  }

  it('take every digit from random bits of its own', () => {
    const draws = [0x80000001, 0xa, 0x01234567, 0x89abcdef, 0xffffffff, 0];
    assert.deepEqual(idsFrom(draws), ['0123456789abcdefffffffff00000000', '800000010000000a']);
  });

  it('are never all zeros', () => {
    assert.deepEqual(idsFrom([0, 0, 0, 0, 0, 0]), ['00000001'.padEnd(32, '0'), '1'.padStart(16, '0')]);
  });

  it('are the same as bytes and as text, whichever span is asked for its context', async () => {
    const { spans, value } = await run(
      ({ trace }) => {
        const tracer = trace.getTracer('app');
        return tracer.startActiveSpan('parent', (parent) => {
          const early = tracer.startSpan('early');
          early.end();
          const asked = parent.spanContext();
          tracer.startSpan('late').end();
          parent.end();
          return { parent: asked, early: early.spanContext() };
        });
      },
      { imports },
    );
    assert.deepEqual(
      spans.map(({ name, traceId, parentSpanId }) => [name, traceId, parentSpanId]),
      [
        ['early', value.parent.traceId, value.parent.spanId],
        ['late', value.parent.traceId, value.parent.spanId],
        ['parent', value.parent.traceId, undefined],
      ],
    );
    assert.equal(only(spans, 'early').spanId, value.early.spanId);
  });
});

describe("the agent's spans", () => {
  it("go through the SDK's own processor and exporter, and what a processor changes is exported", async () => {
    const { spans, value } = await run(
      async ({ http, trace, listen, send, load }) => {
        const { InMemorySpanExporter, SimpleSpanProcessor } = await load('@opentelemetry/sdk-trace');
        const { JsonTraceSerializer } = await load('@opentelemetry/otlp-transformer');
        const exporter = new InMemorySpanExporter();
        const editing = {
          onStart: (span) => span.setAttribute('started.as', span.attributes['http.request.method']),
          onEnd: (span) => delete span.attributes['client.address'],
        };
        // This is how libraries add a processor to a provider that is already running.
        const { _spanProcessors: processors } = trace.getTracerProvider().getDelegate()._activeSpanProcessor;
        processors.unshift(editing, new SimpleSpanProcessor({ exporter }));

        const server = http.createServer((_, response) => response.end());
        await send(await listen(server), 'GET /orders');
        server.close();
        const request = JsonTraceSerializer.serializeRequest(exporter.getFinishedSpans());
        return JSON.parse(Buffer.from(request)).resourceSpans[0].scopeSpans[0].spans[0];
      },
      { imports, files: withLibraries('@opentelemetry/sdk-trace', '@opentelemetry/otlp-transformer') },
    );
    const { spanId, attributes } = only(spans, 'GET');
    assert.equal(value.spanId, spanId);
    assert.equal(attributes['started.as'], 'GET');
    assert.equal(attributes['client.address'], undefined);
    assert.deepEqual(value.attributes.map(({ key }) => key).sort(), Object.keys(attributes).sort());
  });

  function useProxies({ trace, context }) {
    const tracer = new Proxy(trace.getTracer('app'), {});
    const parent = new Proxy(tracer.startSpan('parent'), {});
    parent.spanContext().traceId = 'ab'.repeat(16);
    tracer.startSpan('child', {}, trace.setSpan(context.active(), parent)).end();
    parent.setAttribute('order', 7).addEvent('paid').end();
  }

  async function logOpenSpan({ trace, load }) {
    const { inspect } = await load('node:util');
    const tracer = trace.getTracer('app');
    const span = tracer.startSpan('checkout', { attributes: { order: 'A-17' } });
    return [inspect([span, tracer], { depth: 20 }), JSON.stringify(span)];
  }

  const withSecretHeader = shared(() =>
    run(inTurn(useProxies, logOpenSpan), { imports, env: { OTEL_EXPORTER_OTLP_HEADERS: 'api-key=secret' } }),
  );

  it('work behind a proxy, and take an assignment to their context', async () => {
    const { spans } = await withSecretHeader();
    const parent = only(spans, 'parent');
    assert.deepEqual(parent.attributes, { order: 7 });
    assert.equal(only(spans, 'child').parentSpanId, parent.spanId);
    assert.deepEqual([parent.traceId, only(spans, 'child').traceId], ['ab'.repeat(16), 'ab'.repeat(16)]);
  });

  it("show their data when they are logged, and not the exporter's headers", async () => {
    const [, logged] = (await withSecretHeader()).value;
    for (const text of logged) {
      assert.match(text, /checkout.*A-17/s);
      assert.doesNotMatch(text, /secret|processor/i);
    }
  });

  it('are counted under OTEL_NODE_EXPERIMENTAL_SDK_METRICS', async () => {
    const { metrics } = await attempt(
      async ({ trace, load }) => {
        const tracer = trace.getTracer('app');
        tracer.startActiveSpan('open', () => tracer.startSpan('ended').end());
        await (await load('probewright')).flush(20_000);
        // A normal exit would end the open span.
        process.kill(process.pid, 'SIGKILL');
      },
      { imports, env: { OTEL_NODE_EXPERIMENTAL_SDK_METRICS: 'true' } },
    );
    const pointsOf = (name) =>
      only(metrics, name).points.map(({ attributes, value }) => [...Object.values(attributes), value]);
    assert.deepEqual(pointsOf('otel.sdk.span.started'), [
      ['none', 'RECORD_AND_SAMPLE', 1],
      ['local', 'RECORD_AND_SAMPLE', 1],
    ]);
    assert.deepEqual(pointsOf('otel.sdk.span.live'), [['RECORD_AND_SAMPLE', 1]]);
  });
});
