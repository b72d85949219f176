import assert from 'node:assert/strict';
import { withHttpCollector } from '../../support/collectors.js';
import { attempt, run, warnings } from '../../support/run.js';
import { WORK } from '../profiler/support.js';
import { stallsDuring, stallsIn, stallsOf, withTools } from './support.js';

describe('profiling.blocked-after', function () {
  this.timeout(60_000);

  it('does not report a process that is stopped, whether it is idle or running', async () => {
    async function app({ tools, childProcess, once }) {
      await tools.watched();
      const resume = () =>
        childProcess.spawn('sh', [
          '-c',
          `read go; kill -STOP ${process.pid}; sleep 1.5; kill -CONT ${process.pid}`,
        ]);
      const [first, second] = [resume(), resume()];
      await tools.scenario('idle', () => once(first.stdin.end('\n') && first, 'exit'));
      await tools.scenario('running', () => {
        second.stdin.end('\n');
        for (let last = Date.now(), now = last; now - last < 1000; now = Date.now()) last = now;
      });
      await tools.scenario('blocked', () => tools.block(200));
    }
    const env = { PROBEWRIGHT_PROFILING_BLOCKED_AFTER: '90ms' };
    const result = await run(app, withTools({ env, imports: { childProcess: 'node:child_process' } }));
    assert.equal(stallsIn(result, 'blocked').length, 1);
    // A slow machine may add a real stall around the stop, and its span then says how much was suspended.
    const unexplained = [...stallsDuring(result, 'idle'), ...stallsDuring(result, 'running')].filter(
      ({ duration, attributes }) => duration > 1400 && !(attributes['probewright.suspended_ms'] > 1000),
    );
    assert.deepEqual(unexplained, []);
  });

  it("does not report a debugger's breakpoint, and works beside --inspect and --cpu-prof", async () => {
    async function app({ tools, threads, once, childProcess }) {
      const source = `const session = new (require('node:inspector').Session)();
        const { parentPort } = require('node:worker_threads');
        session.connectToMainThread();
        session.on('Debugger.paused', () => setTimeout(() => session.post('Debugger.disable', () => process.exit()), 800));
        session.post('Debugger.enable', () => parentPort.on('message', () => {}).postMessage(''));
        setInterval(() => {}, 1000);`;
      await tools.watched();
      const worker = new threads.Worker(source, { eval: true, execArgv: [] });
      await once(worker, 'message');
      const exited = once(worker, 'exit');
      await tools.scenario('paused', () => new Function('debugger')());
      await exited;
      await tools.scenario('waiting', () => tools.block(200));
      return tools.sleepUntilBlamed('native', (sleep) => () => void childProcess.execSync(sleep));
    }
    const imports = { threads: 'node:worker_threads', childProcess: 'node:child_process' };
    const result = await attempt(
      app,
      withTools({ imports, nodeArgs: ['--inspect=127.0.0.1:0', '--cpu-prof'] }),
    );
    assert.deepEqual([result.code, warnings(result)], [0, []]);
    assert.doesNotMatch(result.stderr, /Waiting for the debugger/);
    assert.ok(result.spans.find(({ name }) => name === 'paused').duration > 700);
    assert.deepEqual(
      ['paused', 'waiting', result.value].map((name) => stallsIn(result, name).length),
      [0, 1, 1],
    );
  });

  it("does not report the agent's own wait in flushSync", () =>
    withHttpCollector(
      async ({ url, requests }) => {
        async function app({ tools, flushSync }) {
          await tools.watched();
          await tools.scenario('first', () => {});
          await tools.scenario('flush', () => flushSync(20_000));
        }
        const env = {
          OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url,
          OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'http/json',
        };
        await run(app, withTools({ env, imports: { '{ flushSync }': 'probewright/probe' } }));
        const spans = requests.flatMap(({ body }) =>
          JSON.parse(body).resourceSpans[0].scopeSpans.flatMap((scope) => scope.spans),
        );
        const durationOf = (span) => (span.endTimeUnixNano - span.startTimeUnixNano) / 1e6;
        const flush = spans.find(({ name }) => name === 'flush');
        assert.ok(durationOf(flush) > 900);
        assert.deepEqual(
          stallsOf({ spans }).filter((span) => durationOf(span) >= durationOf(flush)),
          [],
        );
      },
      (response, count) => setTimeout(() => response.end('{}'), count === 1 ? 1000 : 0),
    ));

  it("does not report the profiler's work in a flush or at exit, but reports the stall before it", async () => {
    async function app({ tools, flushSync }) {
      await tools.watched();
      // A flush serializes the profile as JSON. Slowing that step simulates the large profile of a big app.
      const { stringify } = JSON;
      let isSlow = false;
      JSON.stringify = function slowInProfiler(value, ...rest) {
        if (isSlow && value?.profile) {
          isSlow = false;
          tools.burn(400);
          console.log('slowed');
        }
        return stringify(value, ...rest);
      };
      await tools.scenario('flush', function flushes() {
        tools.block(200);
        isSlow = true;
        flushSync(60_000);
      });
      await tools.scenario('exit', function exits() {
        tools.block(200);
        isSlow = true;
        process.exit();
      });
    }
    const env = { PROBEWRIGHT_PROFILING_ENABLED: 'true' };
    const result = await run(app, withTools({ env, imports: { '{ flushSync }': 'probewright/probe' } }));
    assert.equal(result.stdout.match(/slowed/g).length, 2);
    const stacks = stallsOf(result).map(({ attributes }) => attributes['code.stacktrace']);
    assert.doesNotMatch(stacks.join('\n'), /slowInProfiler/);
    const namesIn = (name) =>
      stallsIn(result, name).map(({ attributes }) => attributes['code.function.name']);
    assert.deepEqual([namesIn('flush'), namesIn('exit')], [['flushes'], ['exits']]);
  });

  it('follows live changes, raises a tiny threshold, and limits its rate', async () => {
    async function app({ tools, work }) {
      const set = async (value) => {
        globalThis.update({ profiling: { 'blocked-after': value } });
        await tools.turn();
      };
      await tools.scenario('off', () => tools.wait(100));
      await set('1ms');
      await tools.watched();
      await tools.scenario('on', () => tools.block(200));
      await set('1m');
      await tools.scenario('raised', () => tools.wait(100));
      await set(0);
      await tools.scenario('off again', () => tools.wait(100));
      await set('20ms');
      // The limit allows one more span every 3 s. `work.burn` counts the CPU time of this thread alone.
      const startedAt = Date.now();
      for (let i = 0; i < 30 + (Date.now() - startedAt) / 3000; i++) {
        await tools.scenario('repeated', () => work.burn('repeats', 30));
      }
    }
    const provider = `export const configProvider = {
      initial: async () => ({}),
      async *updates() { for (;;) yield await new Promise((resolve) => (globalThis.update = resolve)); },
    };`;
    const files = { 'otel.instrumentation.mjs': provider };
    const result = await attempt(
      app,
      withTools({ files, imports: { work: WORK }, env: { PROBEWRIGHT_PROFILING_BLOCKED_AFTER: undefined } }),
    );
    assert.deepEqual(
      ['off', 'on', 'raised', 'off again'].map((name) => stallsIn(result, name).length),
      [0, 1, 0, 0],
    );
    const [raised, ...rest] = warnings(result);
    assert.match(raised, /^profiling\.blocked-after is raised to 20ms/);
    const printed = rest.map((line) => Number(/^(\d+) more stalls/.exec(line)[1]));
    const carried = stallsOf(result).map(
      ({ attributes }) => attributes['probewright.suppressed_stalls'] ?? 0,
    );
    const suppressed = [...printed, ...carried].reduce((sum, count) => sum + count, 0);
    assert.ok(suppressed > 0);
    assert.ok(stallsOf(result).length + suppressed >= 25, `${stallsOf(result).length} + ${suppressed}`);
  });

  it('reports a worker thread without a stack, and prints nothing else when the app crashes in a stall', async () => {
    async function app({ tools, threads, once }) {
      await tools.watched();
      await once(new threads.Worker('./worker.cjs'), 'exit');
      tools.block(200);
      throw new Error('planted');
    }
    const files = {
      'worker.cjs': `const { burn, tracer } = require('tools.cjs');
        tracer.startActiveSpan('at once', (span) => (burn(200), span.end()));
        setTimeout(() => burn(200), 100);`,
    };
    const result = await attempt(app, withTools({ files, imports: { threads: 'node:worker_threads' } }));
    assert.equal(result.code, 1);
    assert.doesNotMatch(result.stderr, /debugger/);
    assert.match(warnings(result).join('\n'), /^the event loop of a worker thread was blocked[^\n]+$/);
    const inWorker = stallsOf(result).filter(({ attributes }) => attributes['thread.id'] > 0);
    const { spanId } = result.spans.find(({ name }) => name === 'at once');
    assert.equal(inWorker.filter(({ parentSpanId }) => parentSpanId === spanId).length, 1);
    assert.ok(inWorker.some(({ parentSpanId, duration }) => parentSpanId !== spanId && duration > 100));
    assert.ok(stallsOf(result).some(({ attributes }) => attributes['code.function.name'] === 'app'));
  });

  it('reports stalls without a stack under the permission model, and says why', async () => {
    async function app({ tools }) {
      await tools.scenario('start', () => {});
      await tools.scenario('blocked', () => tools.burn(200));
    }
    const flag = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    const allowed = [
      '--allow-worker',
      '--allow-fs-read=*',
      ...['--allow-net'].filter((each) => process.allowedNodeEnvironmentFlags.has(each)),
    ];
    const result = await attempt(app, withTools({ nodeArgs: [flag, ...allowed] }));
    assert.ok(
      warnings(result).some((line) => /^the permission model denies the inspector/.test(line)),
      result.stderr,
    );
    assert.deepEqual(
      stallsDuring(result, 'blocked').map(({ attributes }) => attributes),
      [{}],
    );
  });

  it('survives the death of its watchdog', async () => {
    async function app({ tools }) {
      await tools.watched();
      await globalThis.firstWorker.terminate();
      await tools.watched();
      await tools.scenario('blocked', () => tools.block(200));
    }
    const spy = `require('node:diagnostics_channel').subscribe('worker_threads', ({ worker }) => {
      globalThis.firstWorker ??= worker;
    });`;
    const result = await attempt(
      app,
      withTools({ files: { 'spy.cjs': spy }, nodeArgs: ['--require', './spy.cjs'] }),
    );
    assert.deepEqual(warnings(result), [
      'the watchdog thread of profiling.blocked-after has stopped (it was terminated); a new one is started',
    ]);
    assert.equal(stallsIn(result, 'blocked').length, 1);
  });
});
