import assert from 'node:assert/strict';
import { countSamples } from '../../support/profiles.js';
import { withLibraries } from '../../support/project.js';
import { attempt, FORMATS, run, warnings } from '../../support/run.js';
import { distinctIn, profiled, ROOT_NAME, samplesIn } from './support.js';

/** Works in many kinds of context at once, and returns the span that was active in each function. */
async function switchContexts({ api, work, sleep, inSpan, load }) {
  const { AsyncResource } = await load('node:async_hooks');
  const { stat } = await load('node:fs');
  const { execFileSync } = await load('node:child_process');
  const tracer = api.trace.getTracer('test');
  const active = {};
  const burn = (name, step) => {
    active[name] = api.trace.getActiveSpan()?.spanContext().spanId ?? 'none';
    work.burn(name, 50, step);
  };
  const inCallback = (name, schedule) =>
    inSpan(tracer, name, () => new Promise((resolve) => schedule(() => resolve(burn(name)))));
  const json = JSON.stringify(Array.from({ length: 20_000 }, (_, id) => ({ id })));

  const bound = await inSpan(tracer, 'binds', () => AsyncResource.bind(() => burn('inResource')));
  await Promise.all([
    inCallback('inTimer', (callback) => setTimeout(callback, 1)),
    inCallback('inImmediate', setImmediate),
    inCallback('inMicrotask', queueMicrotask),
    inCallback('inTick', process.nextTick),
    inCallback('inFileCallback', (callback) => stat('.', callback)),
    inSpan(tracer, 'awaits', async () => {
      await sleep(1);
      burn('afterAwait');
      await inSpan(tracer, 'child', () => burn('inChild'));
    }),
    inSpan(tracer, 'nests', () => {
      try {
        api.context.with(api.trace.setSpan(api.context.active(), tracer.startSpan('inner')), () => {
          burn('inNested');
          throw new Error('leaves the context');
        });
      } catch {}
      bound();
      burn('afterNested');
    }),
    inSpan(tracer, 'parses', async () => {
      await sleep(1);
      burn('inNativeCall', () => JSON.parse(json));
    }),
    // Node 26 does not escape the source of a regular expression in the JSON of a profile.
    inSpan(tracer, 'matches', () => burn('inRegularExpression', () => /\w+\d"/.test('a1'.repeat(1000)))),
    sleep(1).then(() => burn('inNoSpan')),
  ]);

  const root = tracer.startSpan('early name');
  await api.context.with(api.trace.setSpan(api.context.active(), root), () =>
    inSpan(tracer, 'step', () => burn('beforeRename')),
  );
  await sleep(250);
  root.updateName('final name').end();

  (function waitsForLock() {
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100);
  })();
  execFileSync('sleep', ['0.1']);
  (function recurse(depth) {
    return depth > 0 ? recurse(depth - 1) + 1 : work.burn('inDeepStack');
  })(200);
  return active;
}

describe('profiling.enabled: samples and spans', () => {
  for (const [index, format] of FORMATS.entries()) {
    const isSampled = index === 0;
    describe(`${format}, ${isSampled ? 'sampled' : 'unsampled'}`, () => {
      let result;
      before(async () => {
        const env = { PROBEWRIGHT_SAMPLING_RATIO: isSampled ? '1' : '0' };
        result = await run(switchContexts, profiled({ format, env }));
      });

      it('links each sample to the span that was active', () => {
        assert.equal(result.spans.length > 0, isSampled);
        assert.equal(new Set(Object.values(result.value)).size, 14);
        for (const [name, spanId] of Object.entries(result.value)) {
          assert.deepEqual(
            distinctIn(result, name, (sample) => sample.spanId ?? 'none'),
            [spanId],
            name,
          );
        }
      });

      it('gives the final name of the root span', () => {
        const names = distinctIn(result, 'beforeRename', ({ attributes }) => attributes[ROOT_NAME]);
        assert.deepEqual(names, ['final name']);
      });

      it('leaves out the time in which the thread waits', () => {
        assert.deepEqual(samplesIn(result, '(idle)'), []);
        assert.deepEqual(samplesIn(result, 'wait'), []);
        // A sample can hit the few instructions around the wait. The wait itself would give ten.
        assert.ok(samplesIn(result, 'waitsForLock').every(({ count }) => count < 3));
        const inChildWait = samplesIn(result, 'spawnSync').filter(
          ({ stack }) => stack[0].functionName === 'spawn',
        );
        assert.deepEqual(inChildWait, []);
      });

      it('locates functions, and keeps the innermost frames of a deep stack', () => {
        const { stack } = samplesIn(result, 'inDeepStack')[0];
        assert.equal(stack.length, 128);
        assert.equal(stack.at(-1).functionName, '(truncated)');
        assert.equal(stack.at(-2).functionName, 'recurse');
        assert.ok(stack.at(-2).file.startsWith(result.folder), stack.at(-2).file);
      });
    });
  }

  it('names samples after their route, whether or not the request is sampled', async () => {
    const result = await run(
      async ({ express, http, work, listen, send }) => {
        const app = express()
          .use((request, _response, next) =>
            next(void work.burn(request.headers.traceparent ? 'inUnsampled' : 'beforeRouting')),
          )
          .get('/orders/:id', (_request, response) => response.end());
        const server = http.createServer(app);
        const port = await listen(server);
        await send(port, 'GET /orders/7');
        await send(port, 'GET /orders/8', { traceparent: `00-${'a'.repeat(32)}-${'b'.repeat(16)}-00` });
        server.close();
      },
      profiled({ imports: { express: 'express', http: 'node:http' }, files: withLibraries('express') }),
    );
    const { traceId, spanId } = result.spans.find(({ name }) => name === 'GET /orders/:id');
    const describe = (sample) => `${sample.traceId} ${sample.spanId} ${sample.attributes[ROOT_NAME]}`;
    assert.deepEqual(distinctIn(result, 'beforeRouting', describe), [`${traceId} ${spanId} GET /orders/:id`]);
    assert.equal(result.spans.length, 1);
    assert.match(
      distinctIn(result, 'inUnsampled', describe).join(),
      /^a{32} (?!b{16})\w{16} GET \/orders\/:id$/,
    );
  });

  it('gives samples an interval that adds up to the CPU time of the thread', async () => {
    const result = await run(
      async ({ work, flush }) => {
        await flush(20_000);
        return work.burn('measured', 500);
      },
      profiled({ imports: { '{ flush }': 'probewright' } }),
    );
    const profile = result.profiles.at(-1);
    const totalMs = countSamples([profile]) * profile.sampleInterval;
    // The profile also covers the end of the flush and the start of the exit.
    assert.ok(
      totalMs > 0.98 * result.value && totalMs < 1.3 * result.value,
      `${totalMs} for ${result.value} ms`,
    );
  });

  it('exports samples without a span while its log is full, says so, and recovers', async () => {
    const result = await attempt(async ({ api, work, sleep, inSpan }) => {
      const tracer = api.trace.getTracer('test');
      await inSpan(tracer, 'job', async () => {
        const other = api.trace.setSpan(api.context.active(), tracer.startSpan('other'));
        for (let index = 0; index < 140_000; index++) api.context.with(other, () => {});
        work.burn('whileFull');
        for (let turn = 0; turn < 5; turn++) await sleep(60);
        work.burn('afterwards');
      });
    }, profiled());
    const readName = ({ attributes }) => attributes[ROOT_NAME];
    assert.deepEqual(distinctIn(result, 'whileFull', readName), [undefined]);
    assert.deepEqual(distinctIn(result, 'afterwards', readName), ['job']);
    assert.equal(warnings(result).length, 1);
    assert.match(result.stderr, /CPU samples are exported without their span/);
  });
});
