// What is delivered when the app flushes or shuts down the SDK's providers, or passes them unreadable values.
import assert from 'node:assert/strict';
import { attempt, run, warnings } from '../../support/run.js';
import { names } from '../../support/spans.js';

const imports = { '{ logs, metrics, trace }': '@opentelemetry/api' };
const bodies = (records) => records.map(({ body }) => body);

describe("the app's calls of the SDK's providers", () => {
  // The apps kill themselves, so that the delivery at exit cannot make up for a call that sent nothing.
  it('deliver the queued log records by the time forceFlush() resolves', async () => {
    const { logs } = await attempt(
      async ({ logs }) => {
        logs.getLogger('app').emit({ body: 'queued' });
        await logs.getLoggerProvider().forceFlush();
        process.kill(process.pid, 'SIGKILL');
      },
      { imports },
    );
    assert.deepEqual(bodies(logs), ['queued']);
  });

  it('deliver the queued spans and log records by the time shutdown() resolves', async () => {
    const { spans, logs } = await attempt(
      async ({ logs, trace }) => {
        trace.getTracer('app').startSpan('queued').end();
        logs.getLogger('app').emit({ body: 'queued' });
        await trace.getTracerProvider().getDelegate().shutdown();
        await logs.getLoggerProvider().shutdown();
        process.kill(process.pid, 'SIGKILL');
      },
      { imports },
    );
    assert.deepEqual([names(spans), bodies(logs)], [['queued'], ['queued']]);
  });

  it('export no span that ends after shutdown()', async () => {
    const { spans } = await run(
      async ({ trace }) => {
        const open = trace.getTracer('app').startSpan('open');
        trace.getTracer('app').startSpan('ended').end();
        await trace.getTracerProvider().getDelegate().shutdown();
        open.end();
      },
      { imports },
    );
    assert.deepEqual(names(spans), ['ended']);
  });

  it('stop the observable callbacks that the app has removed, and no others', async () => {
    const { metrics } = await run(
      ({ metrics }) => {
        const meter = metrics.getMeter('app');
        const [kept, removed, batchKept, batchRemoved, unlisted] = [
          'kept',
          'removed',
          'batch.kept',
          'batch.removed',
          'unlisted',
        ].map((name) => meter.createObservableGauge(name));
        const observe = (result) => result.observe(1);
        kept.addCallback(observe);
        // Adding a callback twice registers it once, so one removal is enough.
        removed.addCallback(observe);
        removed.addCallback(observe);
        removed.removeCallback(observe);
        const observeAll = (result) => {
          for (const gauge of [batchKept, batchRemoved, unlisted]) result.observe(gauge, 1);
        };
        meter.addBatchObservableCallback(observeAll, [batchKept]);
        meter.addBatchObservableCallback(observeAll, [batchRemoved]);
        meter.removeBatchObservableCallback(observeAll, [batchRemoved]);
      },
      { imports },
    );
    assert.deepEqual(names(metrics).sort(), ['batch.kept', 'kept']);
  });

  it('do not throw for a log record or an exception whose getters throw, and lose nothing else', async () => {
    const result = await attempt(
      ({ logs, trace }) => {
        const unreadable = {
          get message() {
            throw new Error('no access');
          },
        };
        logs.getLogger('app').emit(unreadable);
        logs.getLogger('app').emit({ body: 'readable' });
        const span = trace.getTracer('app').startSpan('work');
        span.recordException(unreadable);
        span.end();
      },
      { imports },
    );
    assert.deepEqual([result.code, bodies(result.logs)], [0, ['readable']]);
    assert.deepEqual(result.spans[0].events[0].attributes, { 'exception.type': 'Error' });
    assert.deepEqual(warnings(result), ['a log record is dropped, as it could not be read: no access']);
  });
});
