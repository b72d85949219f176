import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { attempt, run, warnings } from '../../support/run.js';

const pathsOf = ({ spans }) => spans.map(({ attributes }) => attributes['url.path']);

describe('a configuration provider', () => {
  it('gives an Instrumentation its first value and then updates, each in place of the last', async () => {
    async function app({ Instrumentation, defineProbe }) {
      const seen = [];
      const options = {
        size: { type: 'number', default: 1, description: '' },
        label: { type: 'string', description: '' },
      };
      const note = ({ options: { size, label, enabled } }) => void seen.push([size, label, enabled].join());
      const probe = defineProbe({ id: 'noter', options, load: note, configure: note });
      let finish;
      const finished = new Promise((resolve) => (finish = resolve));
      const configProvider = {
        initial: async () => ({ probes: { noter: { size: 2 } } }),
        async *updates(signal) {
          await new Promise(setImmediate);
          await started;
          yield { probes: { noter: { label: 'new' } } };
          yield { probes: { noter: { label: 'never', size: 'big' } } };
          yield { probes: { noter: { enabled: false } } };
          await new Promise((resolve) => finish(signal.addEventListener('abort', resolve)));
          seen.push('aborted');
          yield { probes: { noter: { size: 9 } } };
        },
      };
      const instrumentation = new Instrumentation([probe({ label: 'given' })], { configProvider });
      const started = instrumentation.start();
      await finished;
      await instrumentation.close();
      return seen;
    }
    const result = await attempt(app, {
      imports: { '{ Instrumentation }': 'probewright', '{ defineProbe }': 'probewright/probe' },
      traced: false,
    });
    assert.deepEqual(result.value, ['2,given,true', '1,new,true', '1,given,false', 'aborted']);
    assert.deepEqual(warnings(result), [
      "the configuration provider gave a value with a mistake: probes.noter.size must be a number, not 'big'; the last good settings stay",
    ]);
  });

  it('in otel.instrumentation.mjs steers the agent, beside the probes there, and may fail', async () => {
    async function app({ http, listen, send }) {
      const server = http.createServer((_, response) => response.end());
      const port = await listen(server);
      for (const path of ['/unsampled', '/sampled', '/ignored']) {
        await send(port, `GET ${path}`);
        globalThis.next?.();
        await new Promise(setImmediate);
      }
      server.close();
    }
    const result = await attempt(app, {
      imports: { http: 'node:http' },
      files: {
        'otel.instrumentation.mjs': `import http from 'probewright/probes/http';
          export default [http({ 'ignore-paths': ['/ignored'] })];
          export const configProvider = {
            initial: () => ({ sampling: { ratio: 0 } }),
            async *updates() {
              await new Promise((resolve) => (globalThis.next = resolve));
              yield {};
              throw new Error('the service is down');
            },
          };`,
      },
    });
    assert.deepEqual([result.code, pathsOf(result)], [0, ['/sampled']]);
    assert.match(
      warnings(result).join('\n'),
      /^the configuration provider threw in updates\(\), .*: the service is down; the last good settings stay$/,
    );
  });
});

describe('flipping probes 300 times under load', function () {
  this.timeout(190_000);

  it('fails no request, stacks no wrapper, and leaves one span for a request', async () => {
    async function app({ express, http, flush, listen, send }) {
      const depth = () => new Error().stack.split('\n').length;
      Error.stackTraceLimit = Infinity;
      const server = http.createServer(
        express().get('/:name', ({ params }, response) =>
          response.send(params.name === 'load' ? 'ok' : String(depth())),
        ),
      );
      // On a stalled machine, the server could close an idle connection just as a client reuses it.
      server.keepAliveTimeout = 0;
      const port = await listen(server);
      const before = await send(port, 'GET /before');
      let isFlipping = true;
      const statuses = [];
      let onResponse;
      const load = async () => {
        while (isFlipping) {
          const reply = await fetch(`http://127.0.0.1:${port}/load`);
          await reply.text();
          statuses.push(reply.status);
          onResponse?.();
        }
      };
      const clients = Array.from({ length: 4 }, load);
      for (let flip = 1; flip <= 300; flip++) {
        const applied = globalThis.flip(flip % 2 === 0);
        // Requests advance after every fifth flip. That number is odd, so the state differs at each of their steps.
        if (flip % 5 !== 0) continue;
        await applied;
        // The flips keep pace with the responses, so that they overlap on a machine of any speed.
        while (statuses.length < flip * 0.4) await new Promise((resolve) => (onResponse = resolve));
      }
      isFlipping = false;
      await Promise.all(clients);
      const after = await send(port, 'GET /after');
      server.close();
      // An exit waits only 1.5 seconds for the collector, which is not enough for these spans on a busy
      // machine.
      await flush(120_000);
      return {
        statuses: [...new Set(statuses)],
        isBusy: statuses.length > 100,
        depths: [before.body, after.body],
      };
    }
    const result = await run(app, {
      timeout: 180_000,
      imports: { express: 'express', http: 'node:http', '{ flush }': 'probewright' },
      env: {
        OTEL_EXPORTER_OTLP_TIMEOUT: '120000',
        OTEL_BSP_EXPORT_TIMEOUT: '120000',
        OTEL_BSP_MAX_QUEUE_SIZE: '100000',
      },
      files: {
        ...withLibraries('express'),
        'otel.instrumentation.mjs': `import { EventEmitter, on } from 'node:events';
          const events = new EventEmitter();
          globalThis.flip = (enabled) => new Promise((resolve) => setImmediate(resolve, events.emit('flip', enabled)));
          export const configProvider = {
            initial: () => ({}),
            async *updates() {
              for await (const [enabled] of on(events, 'flip'))
                yield { probes: { http: { enabled }, express: { enabled }, undici: { enabled } } };
            },
          };`,
      },
    });
    const { statuses, isBusy, depths } = result.value;
    assert.deepEqual([statuses, isBusy, depths[1]], [[200], true, depths[0]]);
    assert.deepEqual(
      pathsOf(result).filter((path) => path === '/after'),
      ['/after'],
    );
  });
});
