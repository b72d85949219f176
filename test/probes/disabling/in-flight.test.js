import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { FORMATS, run } from '../../support/run.js';
import { names, only } from '../../support/spans.js';
import { fakeRuntime, withFunction } from '../aws-lambda/platform.js';
import { KIT } from '../grpc/support.js';
import { CASES } from './cases.js';

const IDS = [...new Set(CASES.map(({ id }) => id))];
const FRAMEWORKS = ['express', 'fastify', 'koa', 'hono', 'h3', 'hapi', 'nestjs'];
const LIBRARIES = [
  ...['@grpc/grpc-js', 'graphql', '@trpc/server', 'socket.io', 'socket.io-client'],
  ...['express', 'fastify', 'koa', '@koa/router', 'hono', '@hono/node-server', 'h3', 'h3-old', '@hapi/hapi'],
  ...['@nestjs/core', '@nestjs/common', '@nestjs/platform-express', 'reflect-metadata'],
];

/**
 * The agent provides only the SDK. The probes run in an `Instrumentation`, whose options the app can change.
 */
const withProbes = (ids, optionsOf = () => ({})) => ({
  '.otel.yml': `probes:\n${ids.map((id) => `  ${id}: { enabled: false }\n`).join('')}`,
  'start.mjs': `import { Instrumentation } from 'probewright';
    ${ids.map((id, index) => `import probe${index} from 'probewright/probes/${id}';`).join('\n')}
    globalThis.instrumentation = new Instrumentation([
      ${ids.map((id, index) => `probe${index}(${JSON.stringify(optionsOf(id))})`)}
    ]);
    await instrumentation.start();`,
});

/**
 * Runs in the app. Each case runs twice: its probe is disabled during the first call, and stays so for the
 * second.
 */
async function callEach(tools, cases) {
  const { http, trace, ROOT_CONTEXT, INVALID_SPAN_CONTEXT, Operation, listen, send, sleep } = tools;
  const setEnabled = (id, enabled) => globalThis.instrumentation.configure({ probes: { [id]: { enabled } } });
  // The waits keep a marker apart from the spans of other traces, whose clocks may differ by a millisecond.
  async function mark(name) {
    await sleep(3);
    trace.getTracer('app').startSpan(name, {}, ROOT_CONTEXT).end();
    await sleep(3);
  }
  // This has the effect of a long wait: whatever became idle before is abandoned.
  function abandonIdleOperations() {
    const tracer = { startSpan: () => trace.wrapSpanContext(INVALID_SPAN_CONTEXT) };
    for (let count = 0; count < 1000; count++) new Operation({ tracer }, { name: 'idle' }).markIdle();
  }
  const servers = [];
  const serve = (listener) => listen(servers[servers.push(http.createServer(listener)) - 1]);
  const get = async (listener) => (await send(await serve(listener), 'GET /orders/7')).status;
  function fail() {
    trace.getTracer('app').startSpan('handler').end();
    throw new RangeError('too late');
  }

  const results = [];
  for (const [index, { id, run }] of cases.entries()) {
    const result = { injected: [] };
    const noteHeaders = (headers) => result.injected.push('traceparent' in headers);
    const call = (pause) => run({ ...tools, serve, get, fail, noteHeaders, pause });
    await mark(`${index} start`);
    result.first = await call(async () => {
      setEnabled(id, false);
      abandonIdleOperations();
      await mark(`${index} disabled`);
    });
    await mark(`${index} done`);
    result.second = await call(async () => {});
    await mark(`${index} end`);
    setEnabled(id, true);
    results.push(result);
  }
  for (const server of servers) server.close().closeAllConnections();
  return results;
}

const endOf = ({ startTime, duration }) => startTime + duration;
const exceptionsOf = ({ events }) => events.map(({ attributes }) => attributes['exception.message']);

for (const format of FORMATS) {
  describe(`a probe that is disabled during a call (${format})`, () => {
    let result;
    before(async () => {
      const cases = CASES.map(({ id, run }) => {
        const source = String(run);
        return `{ id: '${id}', ${source.startsWith('async run') ? source : `run: ${source}`} }`;
      });
      result = await run(`(tools) => (${callEach})(tools, [${cases}])`, {
        format,
        imports: {
          http: 'node:http',
          '{ trace, ROOT_CONTEXT, INVALID_SPAN_CONTEXT }': '@opentelemetry/api',
          '{ Operation }': 'probewright/probe',
          grpcKit: KIT,
        },
        files: {
          ...withLibraries(...LIBRARIES),
          ...withProbes(IDS, (id) => ({
            ...(FRAMEWORKS.includes(id) && { 'middleware-spans': true }),
            ...(id === 'graphql' && { 'resolver-spans': true }),
          })),
        },
        env: { grpc_proxy: '', https_proxy: '', http_proxy: '' },
        nodeArgs: ['--import', './start.mjs'],
      });
    });

    for (const [index, { id, title = id, spans: expected }] of CASES.entries()) {
      const timeOf = (marker) => only(result.spans, `${index} ${marker}`).startTime;
      const startedBetween = (from, to) =>
        result.spans.filter(
          ({ scope, startTime }) => scope !== 'app' && startTime > timeOf(from) && startTime < timeOf(to),
        );

      it(`${title}: ends the call's spans at their true time, with their true outcome`, () => {
        const open = startedBetween('start', 'disabled').filter((span) => endOf(span) > timeOf('disabled'));
        for (const [probe, name, attributes, exception] of expected) {
          const at = open.findIndex(
            (span) =>
              span.scope === `probewright/${probe}` &&
              span.name === name &&
              Object.entries(attributes).every(([key, value]) => span.attributes[key] === value) &&
              (exception === undefined || exceptionsOf(span).includes(exception)),
          );
          assert.notEqual(at, -1, `no such "${name}" among ${JSON.stringify(open)}`);
          const [span] = open.splice(at, 1);
          assert.ok(endOf(span) < timeOf('done'));
          // In these frameworks a middleware is done before the handler starts.
          if (['express', 'fastify', 'h3', 'hapi'].includes(probe)) {
            const handler = only(
              result.spans,
              ({ name, traceId }) => name === 'handler' && traceId === span.traceId,
            );
            assert.ok(endOf(span) <= handler.startTime);
          }
        }
      });

      it(`${title}: starts nothing and injects nothing from then on`, () => {
        const { first, second, injected } = result.value[index];
        assert.deepEqual(second, first);
        assert.deepEqual(injected, ['http', 'http2', 'undici', 'grpc'].includes(id) ? [true, false] : []);
        // The spans of `http2` and `undici` have the scope of `http`, which goes on tracing HTTP/1 servers.
        const isOwn = ({ scope, kind }) =>
          id === 'undici' ? kind === 'client' : scope === `probewright/${id === 'http2' ? 'http' : id}`;
        assert.deepEqual(names(startedBetween('disabled', 'end').filter(isOwn)), []);
        if (!FRAMEWORKS.includes(id) || id === 'nestjs') return;
        const request = only(startedBetween('done', 'end'));
        assert.deepEqual([request.name, exceptionsOf(request)], ['GET', []]);
      });
    }
  });
}

describe('the aws-lambda probe, disabled during a call', () => {
  it('ends and delivers its span with the outcome, and starts no other', async () => {
    const files = {
      ...withProbes(['http', 'aws-lambda']),
      'index.js': `exports.handler = async () => {
        instrumentation.configure({ probes: { 'aws-lambda': { enabled: false } } });
        await new Promise(setImmediate);
        throw new RangeError('too late');
      };`,
    };
    const { value, stderr } = await withFunction(
      fakeRuntime(4),
      { files, nodeArgs: ['--import', './start.mjs'] },
      async (invoke) => [await invoke(), await invoke()],
    );
    assert.equal(stderr, '');
    for (const { answer, spans } of value) {
      assert.deepEqual(answer, { failed: true, value: 'too late' });
      assert.deepEqual(only(spans, 'checkout').status, { code: 'error', message: 'too late' });
    }
  });
});
