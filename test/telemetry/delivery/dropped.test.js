import assert from 'node:assert/strict';
import { withHttpCollector } from '../../support/collectors.js';
import { closedPort } from '../../support/in-app.cjs';
import { attempt, warnings } from '../../support/run.js';
import { only } from '../../support/spans.js';

// The module format does not affect these tests, and a CommonJS app starts faster.
const format = 'cjs';
const imports = { '{ trace, metrics }': '@opentelemetry/api' };

/** Ends `input[n]` spans before the nth flush. */
async function inBatches({ trace, input }) {
  for (const size of input) {
    for (let n = 0; n < size; n++) trace.getTracer('app').startSpan('a span').end();
    await trace
      .getTracerProvider()
      .getDelegate()
      .forceFlush()
      .catch(() => {});
  }
}

function byReason({ metrics }) {
  const { points } = metrics.findLast(({ name }) => name === 'probewright.spans.dropped');
  return Object.fromEntries(points.map(({ attributes, value }) => [attributes.reason, value]));
}

const counts = (result) => warnings(result).map((line) => Number.parseInt(line, 10));

describe('dropped spans', () => {
  it('are counted by reason, and those that the rate limit held back are told at exit', () => {
    const answers = [
      (response) => response.writeHead(400).end(),
      // The second long pause is one too many.
      ...Array(2).fill((response) => response.writeHead(429, { 'retry-after': '2' }).end()),
      (response) => response.end(JSON.stringify({ partialSuccess: { rejectedSpans: 3 } })),
      () => {},
    ];
    return withHttpCollector(
      async ({ url }) => {
        const env = { OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url, OTEL_EXPORTER_OTLP_TRACES_TIMEOUT: '2000' };
        const result = await attempt(inBatches, { format, imports, env, input: [1, 2, 4, 8] });
        assert.deepEqual(byReason(result), { rejected: 4, unavailable: 2, timeout: 8 });
        assert.deepEqual(counts(result), [1, 13]);
      },
      (response, count) => answers[count - 1]?.(response),
    );
  });

  it('are added to the next line once five minutes have passed', async () => {
    const result = await attempt(
      async ({ trace }) => {
        for (let n = 0; n < 4; n++) {
          if (n === 3) globalThis.ahead = 301_000;
          trace.getTracer('app').startSpan('a span').end();
          await trace
            .getTracerProvider()
            .getDelegate()
            .forceFlush()
            .catch(() => {});
        }
        console.error('leaving');
      },
      {
        format,
        imports,
        // The agent captures the clock as it starts.
        nodeArgs: ['--require', './clock.cjs'],
        files: {
          'clock.cjs': `const { now } = Performance.prototype;
            Performance.prototype.now = function () { return now.call(this) + (globalThis.ahead ?? 0); };`,
        },
        env: {
          OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `http://127.0.0.1:${await closedPort()}`,
          OTEL_EXPORTER_OTLP_TRACES_TIMEOUT: '150',
        },
      },
    );
    assert.deepEqual(counts(result), [1, 3]);
    assert.match(result.stderr, /leaving\n$/);
  });

  it('of a full queue are counted whatever the log level', async () => {
    const env = {
      OTEL_BSP_MAX_QUEUE_SIZE: '10',
      OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '10',
      OTEL_LOG_LEVEL: 'error',
    };
    const result = await attempt(inBatches, { format, imports, env, input: [100, 100, 100] });
    const lost = 300 - result.spans.length;
    assert.deepEqual(byReason(result), { queue_full: lost });
    assert.equal(
      counts(result).reduce((sum, count) => sum + count),
      lost,
    );
  });

  it('that find too many exports waiting are counted as a backlog', () =>
    withHttpCollector(
      async ({ url }) => {
        const env = {
          OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url,
          OTEL_EXPORTER_OTLP_TRACES_TIMEOUT: '1000',
          OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '1',
        };
        const result = await attempt(inBatches, { format, imports, env, input: [300] });
        assert.equal(byReason(result).backlog, 300 - 256);
        assert.equal(
          counts(result).reduce((sum, count) => sum + count),
          300,
        );
      },
      () => {},
    ));

  it('of a short run with a dead collector make one line', async () => {
    const result = await attempt(
      ({ trace, metrics }) => {
        metrics.getMeter('app').createCounter('a.metric').add(1);
        for (let n = 0; n < 300; n++) trace.getTracer('app').startSpan('a span').end();
      },
      {
        format,
        imports,
        env: {
          OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${await closedPort()}`,
          OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '100',
        },
      },
    );
    assert.match(only(warnings(result)), /^300 spans could not be delivered/);
  });
});
