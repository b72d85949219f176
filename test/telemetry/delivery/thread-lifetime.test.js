import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { namesIn, withHttpCollector } from '../../support/collectors.js';
import { project } from '../../support/project.js';
import { appSource, attempt, run, warnings } from '../../support/run.js';
import { names, only } from '../../support/spans.js';

const imports = {
  fs: 'node:fs',
  channels: 'node:diagnostics_channel',
  '{ Worker }': 'node:worker_threads',
  app: './support.cjs',
};

const files = {
  'support.cjs': `const { trace } = require('@opentelemetry/api');
    const fs = require('node:fs');
    exports.start = (name) => trace.getTracer('app').startSpan(name);
    exports.span = (name) => exports.start(name).end();
    exports.flush = () => trace.getTracerProvider().getDelegate().forceFlush().then(() => true, () => false);
    exports.exhaustDescriptors = () => {
      const opened = [];
      try {
        for (;;) opened.push(fs.openSync('/dev/null'));
      } catch {}
      return () => opened.forEach((descriptor) => fs.closeSync(descriptor));
    };`,
  // It makes a span for each name that it is sent, and passes the name on to a worker of its own.
  'worker.cjs': `const { Worker, parentPort, workerData: isNested } = require('node:worker_threads');
    const app = require('./support.cjs');
    const nested = isNested ? undefined : new Worker(__filename, { workerData: true });
    nested?.on('message', () => parentPort.postMessage('done'));
    parentPort.on('message', (name) => {
      app.span(isNested ? 'nested ' + name : name);
      if (nested) nested.postMessage(name);
      else parentPort.postMessage('done');
    });`,
};
const options = { imports, files, format: 'cjs', env: { OTEL_METRICS_EXPORTER: 'none' } };

describe('the export thread', () => {
  it('starts with the first recorded span or log record, and not before', async () => {
    const countThreads = async ({ app, channels, load, sleep, input }) => {
      let started = 0;
      channels.subscribe('worker_threads', () => started++);
      await sleep(50);
      const before = started;
      if (input === 'span') app.start('open');
      else (await load('@opentelemetry/api')).logs.getLogger('app').emit({ body: 'line' });
      return [before, started];
    };
    const count = async (input, env) => (await run(countThreads, { ...options, input, env })).value;
    assert.deepEqual(await count('span'), [0, 1]);
    assert.deepEqual(await count('log'), [0, 1]);
    assert.deepEqual(await count('span', { OTEL_TRACES_SAMPLER: 'always_off' }), [0, 0]);
  });

  it('starts when a server span ends, so that it does not delay the first response', async () => {
    const { value, spans } = await run(async ({ channels, load }) => {
      const { SpanKind, trace } = await load('@opentelemetry/api');
      let started = 0;
      channels.subscribe('worker_threads', () => started++);
      const span = trace.getTracer('app').startSpan('request', { kind: SpanKind.SERVER });
      const whileOpen = started;
      span.end();
      return [whileOpen, started];
    }, options);
    assert.deepEqual([value, names(spans)], [[0, 1], ['request']]);
  });

  it('is not started by the exit of a forked process that has only runtime metrics', async () => {
    const { value, metrics, runtime } = await run(
      async ({ load, once }) => {
        const { fork } = await load('node:child_process');
        const children = { idle: fork('child.cjs'), counting: fork('child.cjs', ['count']) };
        await Promise.all(Object.values(children).map((child) => once(child, 'exit')));
        return { parent: process.pid, counting: children.counting.pid };
      },
      {
        format: 'cjs',
        files: {
          'child.cjs': `const { metrics } = require('@opentelemetry/api');
            if (process.argv[2] === 'count') metrics.getMeter('app').createCounter('jobs').add(1);
            process.disconnect();
            process.exit();`,
        },
      },
    );
    const senders = (list) => new Set(list.map(({ resource }) => resource['process.pid']));
    assert.deepEqual(senders(runtime), new Set([value.parent, value.counting]));
    assert.deepEqual(senders(metrics), new Set([value.counting]));
  });

  it('starts after the working directory has been deleted', async () => {
    const { spans } = await run(({ app, fs }) => {
      const folder = fs.mkdtempSync(`${process.cwd()}/gone`);
      process.chdir(folder);
      fs.rmdirSync(folder);
      app.span('work');
    }, options);
    assert.deepEqual(names(spans), ['work']);
  });

  describe('that the app terminates', () => {
    it('as soon as it is shown is replaced by one that the app is not shown, and nothing is lost', async () => {
      const { spans, value } = await run(async ({ app, once }) => {
        let shown = 0;
        process.on('worker', (worker) => {
          shown++;
          worker.terminate();
        });
        app.span('early');
        await once(process, 'worker');
        await app.flush();
        app.span('late');
        return [await app.flush(), shown];
      }, options);
      assert.deepEqual(value, [true, 1]);
      assert.deepEqual(names(spans), ['early', 'late']);
    });

    it('while it starts has its exports sent by the next one', async () => {
      const { spans } = await run(async ({ app, channels }) => {
        let started = 0;
        // Node publishes this from the constructor, so the first two threads get an export but never run.
        channels.subscribe('worker_threads', ({ worker }) => ++started <= 2 && worker.terminate());
        app.span('resent');
        await app.flush();
      }, options);
      assert.deepEqual(names(spans), ['resent']);
    });

    it('is the only thread that it is shown, since Node exits if its loader thread is terminated', async () => {
      const { value } = await run(
        async ({ sleep }) => {
          const shown = [];
          process.on('worker', (worker) => shown.push(worker.constructor.name));
          await sleep(10);
          return shown;
        },
        { ...options, traced: false, nodeArgs: ['--require', 'probewright/register'] },
      );
      assert.deepEqual(value, []);
    });

    it('just before process.exit() is replaced at exit', async () => {
      const { spans } = await run(async ({ app, once }) => {
        app.span('first');
        const [worker] = await once(process, 'worker');
        await app.flush();
        app.span('last');
        worker.terminate();
        process.exit();
      }, options);
      assert.deepEqual(names(spans), ['first', 'last']);
    });

    it('during an export has that counted as lost, and not sent twice', () => {
      const folder = project({});
      return withHttpCollector(
        async ({ url, requests }) => {
          const result = await attempt(
            async ({ app, fs, once, sleep, input: arrived }) => {
              app.span('in flight');
              const flushed = app.flush();
              const [worker] = await once(process, 'worker');
              while (!fs.existsSync(arrived)) await sleep(10);
              await worker.terminate();
              app.span('later');
              return [await flushed, await app.flush()];
            },
            {
              ...options,
              input: join(folder, 'arrived'),
              env: {
                ...options.env,
                OTEL_EXPORTER_OTLP_ENDPOINT: url,
                OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf',
              },
            },
          );
          assert.deepEqual(result.value, [false, true]);
          assert.match(only(warnings(result)), /^1 span was dropped .*the app terminated it/);
          assert.deepEqual(
            requests.flatMap(({ body }) => namesIn('traces', body)),
            ['in flight', 'later'],
          );
        },
        (response, count) => (count === 1 ? writeFileSync(join(folder, 'arrived'), '') : response.end()),
      );
    });

    it("goes on serving the app's workers, even nested ones that are terminated in the end", async () => {
      const result = await attempt(async ({ app, Worker, once }) => {
        const shown = once(process, 'worker');
        const worker = new Worker('./worker.cjs');
        const work = (name) => {
          worker.postMessage(name);
          return once(worker, 'message');
        };
        const [exportThread] = await shown;
        await work('before');
        await app.flush();
        await work('held');
        await exportThread.terminate();
        await work('after');
        await worker.terminate();
      }, options);
      const delivered = names(result.spans);
      const dropped = Number(
        /^(\d) spans? w.* dropped .*the app terminated it/.exec(warnings(result)[0])?.[1] ?? 0,
      );
      assert.deepEqual(delivered.filter((name) => !name.endsWith('held')).sort(), [
        'after',
        'before',
        'nested after',
        'nested before',
      ]);
      // The thread holds workers' spans for a second, so on a slow machine it may have sent these two.
      assert.ok(delivered.length + dropped >= 6 && dropped <= 2, result.stderr);
    });

    it('again and again is replaced a limited number of times, and once more at exit', async () => {
      const result = await attempt(
        async ({ app, channels }) => {
          let started = 0;
          channels.subscribe('worker_threads', ({ worker }) => {
            started++;
            if (started <= 5) worker.terminate();
          });
          app.span('given up');
          const isDelivered = await app.flush();
          app.span('last');
          return [isDelivered, started];
        },
        { ...options, env: { ...options.env, OTEL_EXPORTER_OTLP_TIMEOUT: '1500' } },
      );
      assert.deepEqual(result.value, [false, 5]);
      assert.match(only(warnings(result)), /^1 span was dropped .*stopped 5 times within a minute/);
      assert.deepEqual(names(result.spans), ['last']);
    });
  });

  (process.platform === 'linux' ? describe : describe.skip)('with no file descriptor free', () => {
    /** Runs `main` with a limit that is low enough to be reached at once. */
    function runLimited(main, input) {
      const limit = `require('node:child_process').execFileSync('prlimit', ['--pid=' + process.pid, '--nofile=64']);`;
      const cwd = project({ ...files, 'app.cjs': limit + appSource(main, { ...options, input }) });
      return runApp(join(cwd, 'app.cjs'), {
        cwd,
        env: { ...options.env, PROBEWRIGHT_PROBES_PROCESSES_ENABLED: 'false' },
      });
    }

    async function exhausting({ app, load, sleep, input: { thread, isReleased } }) {
      // This span starts the thread, and is exported at exit as unfinished.
      if (thread !== 'not started') app.start('open');
      if (thread === 'running') {
        // A log record leaves no open connection that spans could use.
        (await load('@opentelemetry/api')).logs.getLogger('app').emit({ body: 'first' });
        await (await load('probewright')).flush(20_000);
      }
      const release = app.exhaustDescriptors();
      app.span('work');
      if (!isReleased) process.exit();
      const flushed = app.flush();
      await sleep(200);
      release();
      await flushed;
    }

    for (const thread of ['not started', 'starting', 'running']) {
      it(`delivers once some are free again, if the thread was ${thread}`, async () => {
        const { stderr, spans } = await runLimited(exhausting, { thread, isReleased: true });
        assert.deepEqual(
          [stderr, names(spans)],
          ['', thread === 'not started' ? ['work'] : ['work', 'open']],
        );
      });
    }

    for (const thread of ['not started', 'running']) {
      it(`names that as the cause at exit, if the thread was ${thread}`, async () => {
        const result = await runLimited(exhausting, { thread, isReleased: false });
        assert.equal(result.code, 0);
        const [, lost] = /^(\d) spans? .*run out of file descriptors.*ulimit -n$/.exec(
          only(warnings(result)),
        );
        assert.equal(lost, thread === 'not started' ? '1' : '2');
      });
    }
  });
});
