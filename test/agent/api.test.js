import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { installed, linkTo, project, ROOT } from '../support/project.js';
import { attempt, FORMATS, run, warnings } from '../support/run.js';
import { assertChild, names, only } from '../support/spans.js';

const imports = { http: 'node:http', '{ trace }': '@opentelemetry/api' };
const SDK = { 'node_modules/@opentelemetry/sdk-node': installed('@opentelemetry/sdk-node') };

async function spanInHandler({ http, trace, listen, send }) {
  const tracer = trace.getTracer('app');
  const server = http.createServer((_, response) => {
    tracer.startSpan('own work').end();
    response.end();
  });
  await send(await listen(server), 'GET /');
  server.close();
}

// The app has an older copy of the API. The module at `partPath` uses the same copy as the agent.
async function usingTwoCopies({ http, trace: olderTrace, load, listen, send, input: partPath }) {
  const { trace } = await load(partPath);
  const tracers = { 'our copy': trace.getTracer('app'), 'an older copy': olderTrace.getTracer('app') };
  const server = http.createServer((_, response) => {
    for (const [name, tracer] of Object.entries(tracers)) tracer.startSpan(name).end();
    response.end();
  });
  await send(await listen(server), 'GET /');
  server.close();
  await trace.getTracerProvider().getDelegate().forceFlush();
  return 'flushed';
}

describe("the app's own use of OpenTelemetry", () => {
  for (const format of FORMATS) {
    describe(`in a ${format} app`, () => {
      let result;
      before(async () => {
        result = await run(usingTwoCopies, {
          format,
          imports,
          files: {
            'node_modules/@opentelemetry/api': installed('api19'),
            'part/node_modules/@opentelemetry/api': installed('@opentelemetry/api'),
            'part/api.mjs': "export { trace } from '@opentelemetry/api';",
            'part/api.cjs': "exports.trace = require('@opentelemetry/api').trace;",
          },
          input: `./part/api.${format === 'esm' ? 'mjs' : 'cjs'}`,
        });
      });

      for (const copy of ['our copy', 'an older copy']) {
        it(`nests spans made with ${copy} of the API under ours`, () =>
          assertChild(only(result.spans, copy), only(result.spans, 'GET')));
      }

      it('lets the app await a flush of the global provider', () => {
        assert.equal(result.value, 'flushed');
        assert.equal(result.spans.length, 3);
      });
    });

    it(`names a copy of the API that is too new to join, in a ${format} app`, async () => {
      const source = join(ROOT, 'node_modules/@opentelemetry/api');
      const newer = project({
        'package.json': { name: '@opentelemetry/api', version: '1.99.0', main: 'dist/index.cjs' },
      });
      cpSync(join(source, 'dist'), join(newer, 'dist'), { recursive: true });
      const files = { 'node_modules/@opentelemetry/api': linkTo(newer) };
      const result = await attempt(spanInHandler, { format, imports, files });
      assert.equal(warnings(result).length, 1);
      assert.match(
        warnings(result)[0],
        /@opentelemetry\/api 1\.99\.0 in .* cannot use the 1\.\d+\.\d+ .* npm dedupe|`npm dedupe`/,
      );
    });
  }

  it('names the conflict when the app starts an SDK after ours, and keeps its spans', async () => {
    const result = await attempt(spanInHandler, {
      imports,
      nodeArgs: ['--import', './otel.mjs'],
      files: {
        ...SDK,
        'otel.mjs': `import { NodeSDK } from '@opentelemetry/sdk-node'; new NodeSDK().start();`,
      },
    });
    assertChild(only(result.spans, 'own work'), only(result.spans, 'GET'));
    assert.equal(warnings(result).length, 1);
    assert.match(warnings(result)[0], /the app starts an OpenTelemetry SDK of its own/);
  });

  it('uses an SDK that was started before ours, and says so', async () => {
    const result = await attempt(spanInHandler, {
      imports,
      nodeArgs: ['--require', './otel.cjs'],
      files: {
        ...SDK,
        'otel.cjs': `const sdk = new (require('@opentelemetry/sdk-node').NodeSDK)({ serviceName: 'theirs' });
          sdk.start(); process.once('beforeExit', () => sdk.shutdown());`,
      },
    });
    assert.deepEqual(names(result.spans), ['own work', 'GET']);
    assert.equal(only(result.spans, 'GET').resource['service.name'], 'theirs');
    assert.deepEqual(warnings(result), [
      'an OpenTelemetry SDK was started before Probewright, so the probes use it and its exporters',
    ]);
  });

  it('runs the probes on a provider that an older API has registered', async () => {
    const result = await attempt(spanInHandler, {
      imports,
      nodeArgs: ['--require', './otel.cjs'],
      files: {
        'node_modules/@opentelemetry/api': installed('api19'),
        'otel.cjs': `const api = require('@opentelemetry/api');
          const startSpan = (name) => console.log(name) ?? api.trace.wrapSpanContext(api.INVALID_SPAN_CONTEXT);
          api.trace.setGlobalTracerProvider({ getTracer: () => ({ startSpan }) });`,
      },
    });
    assert.equal(result.stdout, 'GET\nown work\n');
    assert.deepEqual(warnings(result), [
      'an OpenTelemetry SDK was started before Probewright, so the probes use it and its exporters',
    ]);
  });

  it('starts its own SDK where an older API has registered only a logger', async () => {
    const { spans } = await run(spanInHandler, {
      imports,
      nodeArgs: ['--require', './otel.cjs'],
      files: {
        'node_modules/@opentelemetry/api': installed('api19'),
        'otel.cjs': `const api = require('@opentelemetry/api'); api.diag.setLogger(new api.DiagConsoleLogger());`,
      },
    });
    assertChild(only(spans, 'own work'), only(spans, 'GET'));
  });
});
