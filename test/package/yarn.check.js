// Yarn 4 with Plug'n'Play, where the agent, its dependencies and the app's libraries all stay in zip files.
import assert from 'node:assert/strict';
import { cpSync, existsSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { startReceiver } from 'probewright/testing';
import { nodeBinary } from '../../scripts/node-binaries.js';
import { probewright } from '../cli/support.js';
import { namesIn, withGrpcCollector, withHttpCollector } from '../support/collectors.js';
import { project } from '../support/project.js';
import { warnings } from '../support/run.js';
import { assertChild, names, only } from '../support/spans.js';
import { BARE, exec, outcomeOf, tarball } from './packed.js';

// On the second, Yarn's loader hands Node the source of zipped CommonJS files. On the others Node reads them
// itself.
const [NODE_20, NODE_22, NODE_24] = ['20.19.0', '22.24.0', '24.24.0'];

const APP = `
//otel:span
function checkOut() {
  reserve();
  return new Promise((resolve) => new Worker('./worker.cjs').on('exit', resolve));
}
function reserve() {}

const app = express().get('/users/:id', (_, response) => checkOut().then(() => response.end()));
const server = app.listen(0, '127.0.0.1', () => {
  const options = { host: '127.0.0.1', port: server.address().port, path: '/users/7', agent: false };
  http.get(options, (response) => response.resume().on('end', () => server.close()));
});`;
const SPANS = ['GET /users/:id', 'checkOut', 'inWorker', 'reserved'];

const FILES = {
  ...BARE,
  'package.json': {
    name: 'shop',
    scripts: {
      start: 'node --require probewright/register app.cjs',
      nested: 'NODE_OPTIONS="$NODE_OPTIONS --require probewright/register" yarn node app.cjs',
    },
    dependencies: {
      express: '5',
      probewright: 'file:./probewright.tgz',
      'shop-rules': 'file:./shop-rules',
      'shop-probe': 'file:./shop-probe',
    },
  },
  'yarn.lock': '',
  '.otel.yml': 'use: [shop-rules, shop-probe]\nprobes: { http: { ignore-hosts: [127.0.0.1] } }',
  'app.mjs': `import express from 'express'; import http from 'node:http'; import { Worker } from 'node:worker_threads';${APP}`,
  'app.cjs': `const express = require('express'), http = require('http'), { Worker } = require('worker_threads');${APP}`,
  'worker.cjs': '//otel:span\nfunction inWorker() {}\ninWorker();',
  'plain.cjs': "console.log('ran');",
  'bare-children.cjs': `const { fork, spawnSync } = require('child_process'), { Worker } = require('worker_threads');
    const { NODE_OPTIONS, ...env } = process.env;
    spawnSync(process.execPath, ['plain.cjs'], { env, stdio: 'inherit' });
    fork('plain.cjs', { env }).on('exit', () => new Worker('./plain.cjs', { env }));`,
  'shop-rules/package.json': { name: 'shop-rules', version: '1.0.0' },
  'shop-rules/otel.instrumentation.yml': `instrumentation:
  mark: { pointcut: { file: 'app.*', function: reserve }, advice: [{ span: { name: reserved } }] }`,
  // It cannot be required, only imported.
  'shop-probe/package.json': {
    name: 'shop-probe',
    version: '1.0.0',
    exports: { import: './index.mjs' },
    peerDependencies: { probewright: '*' },
  },
  'shop-probe/index.mjs': `import { defineProbe } from 'probewright/probe';
    export default defineProbe({ id: 'own', load: ({ meter }) => meter.createCounter('own').add(1) });`,
};

describe("Yarn's Plug'n'Play", function () {
  this.timeout(900_000);
  let cwd;
  let tools;

  const yarn = (args, env, version = NODE_24) =>
    outcomeOf(['yarn', ...args], {
      cwd,
      env: {
        PATH: [dirname(nodeBinary(version)), join(tools, 'node_modules/.bin'), '/usr/bin', '/bin'].join(
          delimiter,
        ),
        HOME: tools,
        YARN_ENABLE_TELEMETRY: '0',
        // Node warns of Yarn's own loader.
        NODE_NO_WARNINGS: '1',
        ...env,
      },
    });

  async function traced(args, version) {
    const receiver = await startReceiver();
    try {
      return { ...receiver, ...(await yarn(args, receiver.env, version)) };
    } finally {
      await receiver.close();
    }
  }

  before(async () => {
    tools = project(BARE);
    exec(tools, 'npm', 'install', '--prefer-offline', '--ignore-scripts', '@yarnpkg/cli-dist@4');
    cwd = project(FILES);
    cpSync(tarball(), join(cwd, 'probewright.tgz'));
    const npm = (key) =>
      exec(tools, 'npm', 'config', 'get', key)
        .trim()
        .replace(/^(null|undefined)$/, '');
    const settings = {
      YARN_NPM_REGISTRY_SERVER: npm('registry'),
      YARN_UNSAFE_HTTP_WHITELIST: new URL(npm('registry')).hostname,
      YARN_HTTPS_CA_FILE_PATH: npm('cafile'),
      YARN_HTTPS_PROXY: npm('https-proxy'),
      YARN_ENABLE_IMMUTABLE_INSTALLS: '0',
    };
    const { code, stdout } = await yarn(
      ['install'],
      Object.fromEntries(Object.entries(settings).filter(([, value]) => value)),
    );
    assert.equal(code, 0, stdout);
    const { stdout: entry } = await yarn(['node', '-p', "require.resolve('probewright/register')"]);
    assert.match(entry, /\.zip\//);
    assert.ok(!existsSync(join(cwd, 'node_modules')));
  });

  for (const [version, flag, file] of [
    [NODE_20, '--import', 'app.mjs'],
    [NODE_20, '--require', 'app.cjs'],
    [NODE_22, '--import', 'app.mjs'],
    [NODE_24, '--import', 'app.cjs'],
    [NODE_24, '--require', 'app.mjs'],
  ]) {
    it(`delivers a route, a directive, a worker and what \`use\` names: ${flag} ${file} on Node ${version}`, async () => {
      const { stderr, code, spans, metrics } = await traced(
        ['node', flag, 'probewright/register', file],
        version,
      );
      assert.deepEqual([stderr, code, names(spans).sort()], ['', 0, SPANS]);
      assertChild(only(spans, 'checkOut'), only(spans, 'GET /users/:id'));
      assertChild(only(spans, 'inWorker'), only(spans, 'checkOut'));
      assert.ok(names(metrics).includes('own'));
    });
  }

  for (const [protocol, withCollector] of [
    ['http/protobuf', withHttpCollector],
    ['grpc', withGrpcCollector],
  ]) {
    it(`exports over ${protocol}`, () =>
      withCollector(async ({ url, requests }) => {
        const env = { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
        const { stderr } = await yarn(['start'], env);
        const ofTraces = requests.filter((each) => (each.signal ?? each.url).endsWith('traces'));
        assert.deepEqual(
          [stderr, ofTraces.flatMap(({ body }) => namesIn('traces', body)).sort()],
          ['', SPANS],
        );
      }));
  }

  it('leaves alone a yarn that NODE_OPTIONS reaches on the way to the app', async () => {
    const { stderr, spans, metrics } = await traced(['nested']);
    assert.deepEqual([stderr, names(spans).sort()], ['', SPANS]);
    const pids = new Set([...spans, ...metrics].map(({ resource }) => resource['process.pid']));
    assert.equal(pids.size, 1);
  });

  for (const flag of ['--import', '--require']) {
    it(`does not give ${flag} to a child or worker that could not read the zip file`, async () => {
      const result = await traced(['node', flag, 'probewright/register', 'bare-children.cjs']);
      assert.deepEqual([result.stdout, result.code], ['ran\nran\nran\n', 0], result.stderr);
      assert.match(
        warnings(result).join(),
        /a child process runs untraced, as it lacks Yarn's.*a worker thread runs/,
      );
    });
  }

  it('has a doctor that finds the libraries and rules, and delivers its span', async () => {
    const { stdout, code, spans } = await traced(['probewright', 'doctor']);
    assert.deepEqual([code, names(spans)], [0, ['probewright doctor']], stdout);
    assert.match(stdout, /✓ express 5\.\S+ is supported/);
    assert.match(stdout, /✓ .*shop-rules\/mark.* matches 2 places/);
  });

  it('has a doctor that, run without Yarn, says that it cannot see the libraries', async () => {
    const { stdout } = await probewright(['doctor', '--offline', cwd]);
    assert.match(stdout, /! only Yarn can read the packages .* run `yarn probewright doctor`/);
  });
});
