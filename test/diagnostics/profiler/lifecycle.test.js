import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { withHttpCollector } from '../../support/collectors.js';
import { withLibraries } from '../../support/project.js';
import { attempt, run, warnings } from '../../support/run.js';
import { profiled, samplesIn } from './support.js';

const usesInspector = !process.getBuiltinModule('node:v8').startCpuProfile?.length;

function assertSampled(result, ...names) {
  for (const name of names) assert.ok(samplesIn(result, name).length > 0, `no sample in ${name}`);
}

describe('profiling.enabled: lifecycle', () => {
  for (const [ending, code, signal] of [
    ['exit', 3, null],
    ['throw', 1, null],
    ['signal', null, 'SIGTERM'],
  ]) {
    it(`exports the last samples when the process ends by ${ending}`, async () => {
      const result = await attempt(
        async ({ api, work, input, sleep }) => {
          api.trace.getTracer('test').startSpan('makes the agent catch signals').end();
          work.burn('lastWork');
          if (input === 'exit') process.exit(3);
          if (input === 'throw') throw new Error('crash');
          process.kill(process.pid, 'SIGTERM');
          await sleep(30_000);
        },
        profiled({ input: ending }),
      );
      assert.deepEqual([result.code, result.signal], [code, signal]);
      assert.doesNotMatch(result.stderr, /probewright\]|debugger/);
      assertSampled(result, 'lastWork');
    });
  }

  it('exports at each flush, under fake timers, and counts no sample twice', async () => {
    const result = await run(
      async ({ work, flush, sinon }) => {
        sinon.useFakeTimers({ toFake: ['setTimeout', 'Date', 'performance', 'hrtime'] });
        for (let round = 0; round < 4; round++) {
          work.burn(`round${round}`);
          await flush(20_000);
        }
      },
      profiled({ imports: { '{ flush }': 'probewright', sinon: 'sinon' }, files: withLibraries('sinon') }),
    );
    assertSampled(result, 'round0', 'round1', 'round2', 'round3');
    assert.ok(result.profiles.length >= 4);
    // Only the newest sample can be left for the profile of the next flush.
    for (let round = 0; round < 4; round++) {
      const counts = result.profiles
        .map((profile) => samplesIn({ profiles: [profile] }, `round${round}`))
        .map((samples) => samples.reduce((sum, { count }) => sum + count, 0))
        .filter((count) => count > 0);
      assert.ok(counts.length <= 2 && (counts[1] ?? 0) <= 2, `round ${round}: ${counts}`);
    }
  });

  it('is turned on and off live, and leaves no wrapper behind', async () => {
    const result = await run(
      async ({ work, fs, sleep }) => {
        const { wait } = Atomics;
        for (const [name, enabled] of [
          ['first', true],
          ['between', false],
          ['second', true],
        ]) {
          fs.writeFileSync('.otel.yml', `watch: true\nprofiling: { enabled: ${enabled} }`);
          while ((Atomics.wait !== wait) !== enabled) await sleep(10);
          work.burn(name);
        }
      },
      profiled({
        imports: { fs: 'node:fs' },
        env: { PROBEWRIGHT_PROFILING_ENABLED: undefined },
        files: { '.otel.yml': 'watch: true' },
      }),
    );
    assertSampled(result, 'first', 'second');
    assert.deepEqual(samplesIn(result, 'between'), []);
  });

  it('stops when the endpoint refuses profiles', () =>
    withHttpCollector(
      async ({ url, requests }) => {
        const result = await attempt(
          async ({ work, flush, sleep }) => {
            const { wait } = Atomics;
            work.burn('refused');
            await flush(20_000);
            while (Atomics.wait === wait) await sleep(10);
            work.burn('notSampled');
          },
          profiled({
            imports: { '{ flush }': 'probewright' },
            env: { OTEL_EXPORTER_OTLP_PROFILES_ENDPOINT: `${url}/v1development/profiles` },
          }),
        );
        assert.equal(warnings(result).length, 1);
        assert.equal(requests.length, 1);
      },
      (response) => response.writeHead(404).end(),
    ));

  it('profiles a worker that ends, and one that is terminated', async () => {
    const result = await run(
      async ({ Worker, once }) => {
        await once(new Worker('./ends.cjs'), 'exit');
        const worker = new Worker('./stays.cjs');
        await once(worker, 'message');
        await worker.terminate();
      },
      profiled({
        imports: { '{ Worker }': 'node:worker_threads' },
        files: {
          'work.cjs': readFileSync(new URL('./work.cjs', import.meta.url), 'utf8'),
          'ends.cjs': "require('./work.cjs').burn('inEndingWorker');",
          'stays.cjs': `require('./work.cjs').burn('inTerminatedWorker');
            let turns = 0;
            setInterval(() => ++turns === 12 && require('node:worker_threads').parentPort.postMessage(''), 100);`,
        },
      }),
    );
    assertSampled(result, 'inEndingWorker', 'inTerminatedWorker');
  });

  it('says why not, if the permission model denies the inspector and Node has no other profiler', async () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission')
      ? 'permission'
      : 'experimental-permission';
    const allowed = ['--allow-fs-read=*', '--allow-fs-write=*', '--allow-worker', '--allow-net'].filter(
      (each) => process.allowedNodeEnvironmentFlags.has(each),
    );
    const result = await attempt(
      ({ work }) => void work.burn('permitted'),
      profiled({ nodeArgs: [`--${flag}`, ...allowed, '--no-warnings'] }),
    );
    assert.equal(result.code, 0);
    if (!usesInspector) return assertSampled(result, 'permitted');
    assert.equal(warnings(result).length, 1);
    assert.match(result.stderr, /profiling.enabled has no effect, because Node's permission model/);
  });
});

describe('profiling.enabled: other profilers', () => {
  async function workAcrossRotations({ work, sleep, flush }) {
    work.burn('first');
    await sleep(150);
    await flush(20_000);
    work.burn('second');
  }
  const imports = { '{ flush }': 'probewright' };
  /** Node writes one file for each thread. */
  const readAll = (folder) =>
    readdirSync(folder).map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')));

  it('leaves the file of --cpu-prof valid, and prints nothing', async () => {
    const nodeArgs = ['--cpu-prof', '--cpu-prof-dir=cpu'];
    const result = await run(workAcrossRotations, profiled({ imports, nodeArgs }));
    assertSampled(result, 'first', 'second');
    const names = readAll(join(result.folder, 'cpu'))
      .flatMap(({ nodes }) => nodes)
      .map(({ callFrame }) => callFrame.functionName);
    assert.ok(names.includes('first') && names.includes('second'));
  });

  it("leaves V8's code coverage on, and prints nothing", async () => {
    const result = await run(
      workAcrossRotations,
      profiled({ imports, env: { NODE_V8_COVERAGE: 'coverage' } }),
    );
    assertSampled(result, 'first', 'second');
    const { functions } = readAll(join(result.folder, 'coverage'))
      .flatMap((file) => file.result)
      .find(({ url }) => url.endsWith('/profiler/work.cjs'));
    assert.equal(functions.find(({ functionName }) => functionName === 'spin').ranges[0].count, 2);
  });

  it("keeps out of the app's inspector session and console profiles", async () => {
    const result = await run(
      async ({ work, sleep, inspector }) => {
        console.profileEnd();
        await sleep(150);
        work.burn('afterStrayEnd');
        console.profile();
        await sleep(150);
        work.burn('inUnobservedProfile');
        console.profileEnd();
        await sleep(150);

        const session = new inspector.Session();
        const seen = [];
        const post = (method, params) =>
          new Promise((resolve, reject) =>
            session.post(method, params, (error, reply) => (error ? reject(error) : resolve(reply))),
          );
        const has = ({ nodes }, name) => nodes.some(({ callFrame }) => callFrame.functionName === name);
        session.connect();
        session.on('Profiler.consoleProfileStarted', () => seen.push('started'));
        session.on('Profiler.consoleProfileFinished', ({ params }) =>
          seen.push(has(params.profile, 'shared')),
        );
        await post('Profiler.enable');
        await sleep(150);
        await post('Profiler.setSamplingInterval', { interval: 2000 });
        await post('Profiler.start');
        console.profile();
        work.burn('shared');
        await sleep(150);
        console.profileEnd();
        seen.push(has((await post('Profiler.stop')).profile, 'shared'));
        session.disconnect();
        work.burn('afterSession');
        return seen;
      },
      profiled({ imports: { inspector: 'node:inspector' } }),
    );
    assert.deepEqual(result.value, ['started', true, true]);
    assertSampled(result, 'afterStrayEnd', 'inUnobservedProfile', 'shared', 'afterSession');
  });

  it('shows nothing to a debugger under --inspect, and does not wait for one', async () => {
    const result = await attempt(
      async ({ work, sleep, flush, once, inspector, WebSocket }) => {
        const socket = new WebSocket(inspector.url());
        const messages = [];
        socket.on('message', (data) => messages.push(JSON.parse(data)));
        await once(socket, 'open');
        socket.send(JSON.stringify({ id: 1, method: 'Profiler.enable' }));
        await once(socket, 'message');
        work.burn('debugged');
        await sleep(150);
        await flush(20_000);
        socket.send(
          JSON.stringify({ id: 2, method: 'Profiler.setSamplingInterval', params: { interval: 200 } }),
        );
        await once(socket, 'message');
        socket.close();
        await once(socket, 'close');
        await sleep(150);
        return messages;
      },
      profiled({
        imports: { ...imports, inspector: 'node:inspector', WebSocket: 'ws' },
        files: withLibraries('ws'),
        nodeArgs: ['--inspect=127.0.0.1:0'],
      }),
    );
    assert.deepEqual(result.value, [
      { id: 1, result: {} },
      { id: 2, result: {} },
    ]);
    assert.doesNotMatch(result.stderr, /probewright\]|Waiting for/);
    assertSampled(result, 'debugged');
  });
});
