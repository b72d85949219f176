// The real aws-lambda-ric, apart from the other tests because it needs the registry, g++ and the system's
// libcurl.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { commonJs, describeRuntime } from '../probes/aws-lambda/cases.js';
import { until, withFunction } from '../probes/aws-lambda/platform.js';
import { linkTo, project, withLibraries } from '../support/project.js';
import { assertAttributes, assertChild, names, only } from '../support/spans.js';
import { BARE, exec } from './packed.js';

const UPSTREAM = '@opentelemetry/instrumentation-aws-lambda';
const PACKAGES = [
  'ric3@npm:aws-lambda-ric@3',
  'ric4@npm:aws-lambda-ric@4',
  'node-addon-api@8',
  'serverless-http@4',
  UPSTREAM,
];

const folder = project(BARE);
const installed = (...path) => join(folder, 'node_modules', ...path);
const RUNTIMES = [
  { version: 3, entry: installed('ric3/bin/index.mjs'), source: 'src', addon: 'dist' },
  // In Lambda itself, the version 4 client is also a single file outside any package.
  {
    version: 4,
    entry: join(project({ ...BARE, 'package.json': undefined }), 'index.mjs'),
    source: 'src/native',
    addon: '.',
  },
];

/**
 * The package's scripts build libcurl first, which takes minutes. This links the same sources to the
 * system's.
 */
async function buildAddon({ version, source, addon }) {
  const root = installed(`ric${version}`);
  const deps = join(root, 'deps');
  const [client, curl] = ['aws-lambda-cpp', 'curl'].map((name) => {
    const archive = readdirSync(deps).find((file) => file.startsWith(name) && file.includes('.tar.'));
    const into = join(root, name);
    mkdirSync(into);
    exec(into, 'tar', 'xf', join(deps, archive), '--no-same-owner', '--warning=none', '--strip-components=1');
    return into;
  });
  const versionFile = join(client, 'src/version.cpp');
  writeFileSync(versionFile, readFileSync(`${versionFile}.in`, 'utf8').replace(/@\w+@/g, '0'));
  const headers = [
    join(client, 'include'),
    join(curl, 'include'),
    installed('node-addon-api'),
    join(dirname(process.execPath), '../include/node'),
  ];
  await promisify(execFile)('g++', [
    ...['-std=c++20', '-shared', '-fPIC', '-w', '-DAWS_LAMBDA_LOG=0', '-DNAPI_CPP_EXCEPTIONS'],
    ...headers.map((each) => `-I${each}`),
    join(root, source, 'rapid-client.cc'),
    ...['runtime', 'logging', 'version'].map((name) => join(client, `src/${name}.cpp`)),
    ...['-l:libcurl.so.4', '-o', join(root, addon, 'rapid-client.node')],
  ]);
}

describe('the real aws-lambda-ric', () => {
  before(async function () {
    this.timeout(900_000);
    exec(folder, 'npm', 'install', '--ignore-scripts', '--no-audit', '--no-fund', ...PACKAGES);
    await Promise.all(RUNTIMES.map(buildAddon));
    for (const file of ['index.mjs', 'rapid-client.node'])
      cpSync(installed('ric4', file), join(dirname(RUNTIMES[1].entry), file));
  });

  for (const runtime of RUNTIMES) {
    describe(`version ${runtime.version}: a handler`, () => {
      describeRuntime(runtime);

      it('that runs Express through serverless-http has one server span, which holds its work', async () => {
        const code = commonJs(`const app = require('express')().use(require('express').json());
          app.post('/users/:id', (request, response) => { work(); response.status(201).json(request.body); });
          exports.handler = require('serverless-http')(app);`);
        const files = {
          'index.js': code,
          ...withLibraries('express'),
          'node_modules/serverless-http': linkTo(installed('serverless-http')),
        };
        const event = {
          version: '2.0',
          routeKey: 'ANY /{proxy+}',
          rawPath: '/users/7',
          headers: {
            'content-type': 'application/json',
            traceparent: `00-${'1'.repeat(32)}-${'2'.repeat(16)}-01`,
          },
          requestContext: { http: { method: 'POST' } },
          body: '{"name":"Ann"}',
        };
        const [traced, bare] = await Promise.all(
          [true, false].map((traced) => withFunction(runtime, { files, traced }, (invoke) => invoke(event))),
        );
        const { answer, spans } = traced.value;
        assert.deepEqual([answer, traced.stderr], [bare.value.answer, '']);
        assert.deepEqual(names(spans), ['work', 'checkout']);
        assertChild(...spans);
        assert.equal(spans[1].parentSpanId, '2'.repeat(16));
        assertAttributes(spans[1], { 'http.route': '/{proxy+}', 'http.response.status_code': 201 });
      });

      it("is left to upstream's instrumentation when that is under `use`", async () => {
        const files = {
          'index.js': commonJs('exports.handler = async () => work();'),
          '.otel.yml': `use: ['${UPSTREAM}']`,
          [`node_modules/${UPSTREAM}`]: linkTo(installed(UPSTREAM)),
        };
        const { stderr, value } = await withFunction(runtime, { files }, (invoke) => invoke());
        assert.deepEqual([stderr, only(value.spans, 'checkout').scope], ['', UPSTREAM]);
        assertChild(only(value.spans, 'work'), only(value.spans, 'checkout'));
      });
    });
  }

  it('version 4 has its worker threads traced, as on Managed Instances', async () => {
    const env = { AWS_LAMBDA_MAX_CONCURRENCY: '4', AWS_LAMBDA_NODEJS_WORKER_COUNT: '1' };
    const files = { 'index.js': commonJs('exports.handler = async () => work();') };
    const { stderr, spans } = await withFunction(RUNTIMES[1], { files, env }, async (invoke, { spans }) => {
      await invoke();
      await until(() => spans.length >= 2);
    });
    assert.deepEqual([stderr, names(spans)], ['', ['work', 'checkout']]);
    assertChild(...spans);
  });
});
