import assert from 'node:assert/strict';
import { withGrpcCollector, withHttpCollector } from '../../support/collectors.js';
import { installed } from '../../support/project.js';
import { attempt, FORMATS, start, warnings } from '../../support/run.js';
import { names, only } from '../../support/spans.js';

const imports = { '{ trace, metrics }': '@opentelemetry/api' };
const files = { 'node_modules/signal-exit': installed('signal-exit') };

function ending({ trace, metrics, input }) {
  const meter = metrics.getMeter('app');
  meter.createCounter('counted').add(2);
  meter.createObservableGauge('observed').addCallback((result) => result.observe(7));
  const batched = meter.createObservableCounter('batched');
  meter.addBatchObservableCallback((result) => result.observe(batched, 9), [batched]);
  // More than a batch, so that an export is under way.
  for (let n = 0; n < 600; n++) trace.getTracer('app').startSpan('work').end();
  process.on('beforeExit', () => console.log('beforeExit'));
  process.on('exit', (code) => {
    console.log('exit', code);
    trace.getTracer('app').startSpan('in exit listener').end();
    if (input === 'exit within exit') process.exit(5);
  });
  setImmediate(() => {
    if (input === 'process.exit') process.exit(3);
    if (input === 'exitCode') process.exitCode = 4;
    if (input === 'uncaught error') throw new TypeError('boom');
    if (input === 'unhandled rejection') Promise.reject(new RangeError('boom'));
  });
}

/** Runs an app with and without the agent, and requires the same ending. */
async function compare(launch) {
  const [traced, bare] = await Promise.all([launch({}), launch({ traced: false })]);
  const outcome = ({ code, signal, stdout, stderr, folder }) => ({
    code,
    signal,
    stdout,
    // Before Node 24, any use of AsyncLocalStorage adds this frame of Node's own to a stack.
    stderr: stderr.replaceAll(folder, '').replace(/^ +at process.callbackTrampoline .*\n/m, ''),
  });
  assert.deepEqual(outcome(traced), outcome(bare));
  return traced;
}

describe('exit', () => {
  // The app ends in a later tick than its modules load, so not every ending needs both formats. An ESM app
  // also has a loader thread, so both formats cover a natural end, `process.exit()` and a crash.
  for (const [input, code, formats] of [
    ['natural end', 0, FORMATS],
    ['process.exit', 3, FORMATS],
    ['exitCode', 4, ['cjs']],
    ['exit within exit', 5, ['esm']],
    ['uncaught error', 1, FORMATS],
    ['unhandled rejection', 1, ['cjs']],
  ]) {
    for (const format of formats) {
      it(`by ${input} of a ${format} app delivers everything once, and changes no code or output`, async () => {
        const result = await compare((more) => attempt(ending, { format, imports, input, ...more }));
        assert.equal(result.code, code);
        // A crash adds a span for its error.
        assert.equal(result.spans.length, code === 1 ? 602 : 601);
        only(result.spans, 'in exit listener');
        const values = Object.fromEntries(result.metrics.map(({ name, points }) => [name, points[0].value]));
        assert.deepEqual(values, { counted: 2, observed: 7, batched: 9 });
      });
    }
  }

  function endingAbruptly({ trace, input }) {
    trace.getTracer('app').startSpan('work').end();
    const rethrow = (error) => {
      console.error('fatal:', error.message);
      trace.getTracer('app').startSpan('last').end();
      throw error;
    };
    if (input === 'a handler that rethrows') process.on('uncaughtException', rethrow);
    else if (input === 'a monitor that rethrows') process.on('uncaughtExceptionMonitor', rethrow);
    else if (input === 'a capture callback that rethrows')
      process.setUncaughtExceptionCaptureCallback(rethrow);
    else trace.getTracer('app').startSpan('last').end();
    if (input === 'its natural end after removeAllListeners()') return void process.removeAllListeners();
    if (input === 'process.reallyExit') process.reallyExit(6);
    if (input === 'process.execve') process.execve('/bin/sh', ['sh', '-c', 'echo replaced; exit 8']);
    setImmediate(() => {
      throw new TypeError('boom');
    });
  }

  for (const [input, code, format] of [
    ['a handler that rethrows', 7, 'esm'],
    ['a monitor that rethrows', 7, 'cjs'],
    ['a capture callback that rethrows', 7, 'cjs'],
    ['its natural end after removeAllListeners()', 0, 'cjs'],
    ['process.reallyExit', 6, 'cjs'],
    ['process.execve', 8, 'esm'],
  ]) {
    it(`by ${input} delivers the queued spans, and changes no code or output`, async function () {
      if (input === 'process.execve' && !process.execve) this.skip();
      const result = await compare((more) => attempt(endingAbruptly, { format, imports, input, ...more }));
      assert.equal(result.code, code);
      assert.deepEqual(names(result.spans), ['work', 'last', ...(code === 7 ? ['uncaught exception'] : [])]);
    });
  }

  it('after an `exit` event that the app emits itself still delivers', async () => {
    const { spans } = await attempt(
      ({ trace }) => {
        process.emit('exit', 0);
        trace.getTracer('app').startSpan('later').end();
      },
      { format: 'cjs', imports },
    );
    assert.deepEqual(names(spans), ['later']);
  });

  for (const [protocol, withCollector] of [
    ['http/protobuf', withHttpCollector],
    ['grpc', withGrpcCollector],
  ]) {
    it(`gives up on a ${protocol} collector that never answers, long before the export's timeout`, () =>
      withCollector(
        async ({ url }) => {
          const env = {
            OTEL_EXPORTER_OTLP_ENDPOINT: url,
            OTEL_EXPORTER_OTLP_PROTOCOL: protocol,
            OTEL_EXPORTER_OTLP_TIMEOUT: '600000',
            OTEL_BSP_EXPORT_TIMEOUT: '600000',
          };
          const result = await attempt(ending, { format: 'cjs', imports, env, input: 'exitCode' });
          assert.equal(result.code, 4);
          assert.match(
            only(warnings(result)),
            new RegExp(
              `^601 spans .* to \\S*${url.slice(7)}\\S*: it did not answer before the process had to exit`,
            ),
          );
        },
        () => {},
      ));
  }
});

async function waiting({ trace, load, input }) {
  const span = (name) => trace.getTracer('app').startSpan(name).end();
  const alive = setInterval(() => {}, 1000);
  const drain = () =>
    setTimeout(() => {
      span('drain');
      clearInterval(alive);
    }, 20);
  span('work');
  const { signal, handler } = input;
  if (handler === 'on') process.on(signal, drain);
  if (handler === 'once') process.once(signal, drain);
  if (handler === 'removed') process.on(signal, drain).off(signal, drain);
  if (handler === 'all removed') process.removeAllListeners(signal);
  if (handler === 'raises again') {
    process.once(signal, () => {
      span('drain');
      process.kill(process.pid, signal);
      console.log('survived');
    });
  }
  if (handler === 'signal-exit') (await load('signal-exit')).onExit(() => span('drain'));
  if (!handler) process.emit(signal);
  console.log('ready', process.listenerCount(signal));
}

describe('a signal', () => {
  // The apps are CommonJS, which starts faster, unless a test sets another format.
  const signalled = (main, signal, options) => async (more) => {
    const app = await start(main, { format: 'cjs', imports, files, ...options, ...more });
    await app.waitForOutput(/ready/);
    return { ...(await app.stop(signal)), folder: app.folder };
  };

  for (const [signal, handler, dies, spans, format = 'cjs'] of [
    ['SIGTERM', undefined, true, ['work'], 'esm'],
    ['SIGINT', undefined, true, ['work']],
    ['SIGTERM', 'removed', true, ['work']],
    ['SIGTERM', 'all removed', true, ['work']],
    ['SIGTERM', 'on', false, ['work', 'drain'], 'esm'],
    ['SIGINT', 'once', false, ['work', 'drain']],
    ['SIGTERM', 'raises again', true, ['work', 'drain']],
    ['SIGTERM', 'signal-exit', true, ['work', 'drain'], 'esm'],
    ['SIGINT', 'signal-exit', true, ['work', 'drain']],
  ]) {
    it(`${signal} with ${handler ? `the handler "${handler}"` : 'no handler'} ends the app as it would anyway`, async () => {
      const result = await compare(signalled(waiting, signal, { format, input: { signal, handler } }));
      assert.deepEqual([result.signal, result.code], dies ? [signal, null] : [null, 0]);
      assert.deepEqual(names(result.spans), spans);
    });
  }

  // `removeAllListeners` can take away the listeners by which Node starts and stops catching signals.
  function removingListeners({ trace, input: steps }) {
    const alive = setInterval(() => {}, 1000);
    const handler = () => {
      console.log('handled');
      clearInterval(alive);
    };
    for (const step of steps) {
      if (step === 'span') trace.getTracer('app').startSpan('work').end();
      else if (step === 'on') process.on('SIGTERM', handler);
      else if (step === 'remove all') process.removeAllListeners();
      else process.removeAllListeners(step.replace('remove ', ''));
    }
    console.log('ready');
  }

  for (const [signal, steps, dies] of [
    ['SIGTERM', ['span', 'remove all'], true],
    ['SIGINT', ['span', 'remove all'], true],
    ['SIGTERM', ['remove all', 'span'], true],
    ['SIGTERM', ['span', 'on', 'remove all'], true],
    ['SIGTERM', ['span', 'remove all', 'on'], true],
    ['SIGTERM', ['span', 'on', 'remove SIGTERM', 'remove exit'], true],
    ['SIGTERM', ['span', 'remove removeListener'], true],
    ['SIGTERM', ['remove newListener', 'span', 'on'], true],
    ['SIGTERM', ['span', 'on', 'remove newListener'], false],
    ['SIGTERM', ['span', 'remove removeListener', 'on'], false],
  ]) {
    it(`${signal} after "${steps.join(', ')}" ends the app as it would anyway`, async () => {
      const result = await compare(signalled(removingListeners, signal, { input: steps }));
      assert.deepEqual([result.signal, result.code], dies ? [signal, null] : [null, 0]);
      assert.deepEqual(names(result.spans), ['work']);
    });
  }

  it('flushes when it comes a second time, after a `once` handler has had the first', async () => {
    const app = await start(
      ({ trace }) => {
        setInterval(() => {}, 1000);
        process.once('SIGTERM', () => {
          trace.getTracer('app').startSpan('drain').end();
          console.log('draining');
        });
        console.log('ready');
      },
      { format: 'cjs', imports },
    );
    await app.waitForOutput(/ready/);
    app.stop();
    await app.waitForOutput(/draining/);
    const { signal, spans } = await app.stop();
    assert.deepEqual([signal, names(spans)], ['SIGTERM', ['drain']]);
  });

  it('still kills a script that is stuck in a loop and has traced nothing', async () => {
    const stuck = ({ writeSync }) => {
      writeSync(1, 'ready');
      for (;;);
    };
    // The agent starts to catch signals on a one-second timer. With `--require` and CommonJS the event loop
    // does not run before the script, so that timer cannot fire first, however slowly the process starts.
    const result = await signalled(stuck, 'SIGTERM', {
      imports: { '{ writeSync }': 'node:fs' },
      format: 'cjs',
      traced: false,
      nodeArgs: ['--require', 'probewright/register'],
    })();
    assert.equal(result.signal, 'SIGTERM');
  });
});
