// Run by `npm run test:package`, apart from the other tests because npm goes to the registry.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runApp } from 'probewright/testing';
import { namesIn, withGrpcCollector } from '../support/collectors.js';
import { project, ROOT } from '../support/project.js';
import { appSource } from '../support/run.js';
import { names } from '../support/spans.js';
import { BARE, exec, sharedClone, tarball } from './packed.js';

async function serve({ express, listen, send, createServer }) {
  const server = createServer(express().get('/users/:id', (_, response) => response.end()));
  await send(await listen(server), 'GET /users/7');
  server.close();
}

const TYPED = `import { Instrumentation, type ProbeStatus } from 'probewright';
import { defineProbe, type HttpTracing, traced } from 'probewright/probe';
import http from 'probewright/probes/http';
import express from 'probewright/probes/express';
import { runApp } from 'probewright/testing';

const own = defineProbe({
  id: 'own',
  options: { limit: { type: 'number', default: 1, description: 'A limit.' } },
  load: ({ meter }) => ({ calls: meter.createCounter('calls') }),
  attach({ exports, wrap }, { state, options, tracer }) {
    state.calls.add(options.limit);
    wrap(exports, 'greet', (original) => function (...args) { return original.apply(this, args); });
    wrap(exports, 'wave', traced(tracer, { describe: () => ({ name: 'wave' }) }));
  },
});
const probes = [http({ 'ignore-paths': ['/healthz'] }), express(), own({ limit: 2 })];
export const status: ProbeStatus[] = new Instrumentation(probes).status();
export const name: Promise<string | undefined> = runApp('app.js').then(({ spans }) => spans[0]?.name);
// @ts-expect-error
http({ ignorePaths: [] });
// @ts-expect-error
own({ limit: 'many' });

const explicit = defineProbe<string>({ id: 'explicit', load: () => 'state' });
export const dependent = defineProbe({
  id: 'dependent',
  requires: [own, explicit, 'http', 'other'],
  load({ required, guard }) {
    required.own.calls.add(1);
    const tracing: HttpTracing = required.http;
    // @ts-expect-error
    required.own.calls.add('one');
    // @ts-expect-error
    required.http.noSuchMethod();
    // @ts-expect-error
    required.other.length;
    // Programs that were written before these types existed cast the states, and pass \`guard\` to \`map\`.
    return [tracing, required.explicit as string, required.other as number, [() => 1].map(guard)];
  },
});
export const byFactory = defineProbe({ id: 'by-factory', requires: [http], load: ({ required }): HttpTracing => required.http });
[dependent].push(explicit, byFactory);
`;

describe('the package', function () {
  this.timeout(900_000);
  let clone;
  before(() => {
    clone = sharedClone();
  });

  it('draws the example trace on `npm start` in a fresh clone', () => {
    assert.match(
      exec(clone, 'npm', 'start'),
      /storefront +GET \/products\/:sku .*█[\s\S]*inventory .*GET \/stock\/:sku/,
    );
    assert.equal(exec(clone, 'git', 'status', '--porcelain'), '');
  });

  it('takes under 15 MB with its dependencies', () => {
    const app = project(BARE);
    exec(app, 'npm', 'install', '--prefer-offline', tarball());
    const megabytes = Number.parseInt(exec(app, 'du', '-sm', 'node_modules'), 10);
    assert.ok(megabytes < 15, `${megabytes} MB`);
  });

  for (const [source, specifier] of [
    ['npm pack', tarball],
    ['a git URL', () => `git+${pathToFileURL(clone)}`],
  ]) {
    describe(`installed from ${source}`, () => {
      let app;
      before(() => {
        const imports = { express: 'express', '{ createServer }': 'node:http' };
        const compilerOptions = { module: 'node16', strict: true, noEmit: true, types: ['node'] };
        app = project({
          ...BARE,
          'app.mjs': appSource(serve, { imports }),
          'app.cjs': appSource(serve, { imports, format: 'cjs' }),
          '.otel.yml': 'sampling: { ratio: 1 }',
          'typed.mts': `import 'probewright/register';\n${TYPED}`,
          'typed.cts': TYPED,
          'tsconfig.json': { compilerOptions },
        });
        exec(app, 'npm', 'install', '--prefer-offline', specifier(), 'express@5', '@types/node@22');
      });
      const options = (more) => ({
        cwd: app,
        traced: false,
        nodeArgs: ['--import', 'probewright/register'],
        ...more,
      });

      it('traces an ESM and a CommonJS app', async () => {
        for (const file of ['app.mjs', 'app.cjs']) {
          const { spans, metrics, stderr } = await runApp(join(app, file), options());
          const ofRequests = metrics.filter(({ scope }) => scope !== 'probewright/runtime');
          assert.deepEqual(
            [names(spans), names(ofRequests), stderr],
            [['GET /users/:id'], ['http.server.request.duration', 'http.server.active_requests'], ''],
          );
        }
      });

      it('exports over gRPC with nothing more installed', () =>
        withGrpcCollector(async ({ url, requests }) => {
          const grpc = {
            OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: url,
            OTEL_EXPORTER_OTLP_TRACES_PROTOCOL: 'grpc',
          };
          await runApp(join(app, 'app.mjs'), options({ env: grpc }));
          assert.deepEqual(namesIn('traces', requests[0].body), ['GET /users/:id']);
        }));

      it('has types that resolve, from ESM and from CommonJS', () => {
        try {
          exec(app, process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'));
        } catch (error) {
          assert.fail(error.stdout);
        }
      });

      it('carries its licence and those of the code that it bundles', () => {
        const read = (file) => readFileSync(join(app, 'node_modules/probewright', file), 'utf8');
        assert.match(read('LICENSE'), /Apache License/);
        for (const name of ['@opentelemetry/sdk-node', 'require-in-the-middle', 'shimmer', 'yaml']) {
          assert.ok(read('dist/THIRD-PARTY-NOTICES.txt').includes(`\n${name} `), name);
        }
      });
    });
  }
});
