import assert from 'node:assert/strict';
import { isSwapped } from '../../support/libraries.js';
import { withLibraries } from '../../support/project.js';
import { run } from '../../support/run.js';
import { hapi } from '../hapi/app.js';
import { hono } from '../hono/app.js';
import { koa } from '../koa/app.js';
import { nestOn } from '../nestjs/app.js';
import { assertOutcome, assertRoute, serverSpans, spanOf, stepsOf } from '../routers/support.js';
import { runShop } from './scenarios.js';

const FRAMEWORKS = [koa, hono, hapi, nestOn('express')];

// Under `test:versions`, only the framework that is swapped in.
const onTrial = FRAMEWORKS.filter(({ packages }) => packages.some(isSwapped));

async function switchAround({ listen, send, input }, { server }, { hung }) {
  const { instrumentation } = globalThis;
  const set = (values) => instrumentation.configure({ probes: { [input.id]: values } });
  const port = await listen(server);
  const statuses = [];
  const get = async (path) => statuses.push((await send(port, `GET ${path}`)).status);

  await get('/fail/started');
  set({ 'middleware-spans': true });
  await get('/fail/detailed');
  const inFlight = get('/users/hang');
  await hung.arrived;
  set({ enabled: false });
  hung.release();
  await inFlight;
  await get('/fail/disabled');
  set({ enabled: true });
  await get('/fail/enabled');
  await instrumentation.close();
  await get('/fail/closed');
  server.close();
  return statuses;
}

for (const framework of onTrial.length > 0 ? onTrial : FRAMEWORKS) {
  const { id, parameter = (name) => `:${name}` } = framework;

  describe(`the ${id} probe in an Instrumentation`, () => {
    let result;
    before(async () => {
      // The agent provides only the SDK.
      const off = ['http', 'express', 'fastify', id].map((each) => `  ${each}: { enabled: false }\n`);
      const files = {
        '.otel.yml': `probes:\n${off.join('')}`,
        'start.mjs': `import { Instrumentation } from 'probewright';
          import probe from 'probewright/probes/${id}';
          globalThis.instrumentation = new Instrumentation([probe()]);
          await instrumentation.start();`,
      };
      result = await runShop(framework, switchAround, {
        files,
        input: { id },
        nodeArgs: ['--import', './start.mjs'],
      });
    });

    function assertSeen(how) {
      assertRoute(result, `GET /fail/${how}`, `/fail/${parameter('how')}`);
      assertOutcome(spanOf(result, `GET /fail/${how}`), 500, [how]);
    }

    it('brings the probes that it needs, and gives routes and errors', () => assertSeen('started'));

    it('takes up middleware-spans at once', () => {
      assert.deepEqual(stepsOf(result, 'GET /fail/started'), []);
      assert.notDeepEqual(stepsOf(result, 'GET /fail/detailed'), []);
    });

    it('ends the step during which it is disabled', () => {
      assert.ok(stepsOf(result, 'GET /users/hang').some(({ name }) => /^(handler|controller) /.test(name)));
    });

    it('creates no spans while disabled', () => {
      assertOutcome(spanOf(result, 'GET /fail/disabled'), 500, []);
      assert.deepEqual(stepsOf(result, 'GET /fail/disabled'), []);
      if (id !== 'nestjs') assertRoute(result, 'GET /fail/disabled', undefined);
    });

    it('works again when enabled', () => {
      assertSeen('enabled');
      assert.notDeepEqual(stepsOf(result, 'GET /fail/enabled'), []);
    });

    it('makes no span after close', () => {
      assert.equal(serverSpans(result).length, 5);
      assert.equal(new Set(result.spans.map(({ traceId }) => traceId)).size, 5);
    });

    it('lets the app answer throughout', () =>
      assert.deepEqual(result.value, [500, 500, 200, 500, 500, 500]));
  });
}

describe("OpenTelemetry's instrumentations beside these probes", () => {
  const coveringOnly = (library) => `
    const { InstrumentationBase, InstrumentationNodeModuleDefinition } = require('@opentelemetry/instrumentation');
    exports.Instrumentation = class extends InstrumentationBase {
      constructor(config = {}) { super('@opentelemetry/instrumentation-${library.replace(/\W/g, '')}', '1.0.0', config); }
      init() { return new InstrumentationNodeModuleDefinition('${library}', ['*'], (exports) => exports); }
    };`;

  it('replace the probe of their library, and no other', async () => {
    const libraries = ['koa', '@hapi/hapi', 'express'];
    const paths = libraries.map((_, index) => `./instrumentation-${index}.cjs`);
    const { value } = await run(({ status }) => status(), {
      imports: { '{ status }': 'probewright' },
      files: {
        ...withLibraries('@opentelemetry/instrumentation'),
        ...Object.fromEntries(paths.map((path, index) => [path, coveringOnly(libraries[index])])),
        '.otel.yml': `use: [${paths.join(', ')}]`,
      },
    });
    const stateOf = (id) => value.find((probe) => probe.id === id).state;
    assert.deepEqual(['koa', 'hapi', 'hono', 'nestjs'].map(stateOf), [
      'disabled',
      'disabled',
      'waiting',
      'waiting',
    ]);
  });
});
