// Checks the recipes in docs/deploying/containers.md. Their commands are read from the page, and run in plain
// folders.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, delimiter, join } from 'node:path';
import { startReceiver } from 'probewright/testing';
import { parse } from 'yaml';
import { nodeBinary } from '../../scripts/node-binaries.js';
import { folderOf } from '../support/libraries.js';
import { linkTo, project, ROOT } from '../support/project.js';
import { FORMATS } from '../support/run.js';
import { assertAttributes, assertChild, names, only } from '../support/spans.js';
import { BARE, exec, outcomeOf, tarball } from './packed.js';

const PAGE = readFileSync(join(ROOT, 'docs/deploying/containers.md'), 'utf8');
const [, INSTALL] = /^RUN (npm install .*)/m.exec(PAGE);
const [, DOCKER_OPTIONS] = /^ENV NODE_OPTIONS="(.*)"/m.exec(PAGE);
const POD = parse(/```yaml\n(apiVersion: v1.*?)```/s.exec(PAGE)[1]).spec;

// Node 20 runs the ESM hooks on a loader thread, and Node 24 runs them on the app's thread.
const NODES = ['20.19.0', '24.24.0'];
const OLD_NODE = '18.20.8';
const NOBODY = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};
const EXISTING_OPTIONS = '--title=shop';

const APP = `
//otel:span
async function checkOut() {
  trace.getTracer('shop').startSpan('charge').end();
  reserve();
  ship();
}
function reserve() {}
function ship() {}

function isWritable(folder) {
  try {
    fs.writeFileSync(folder + '/written', '');
    return true;
  } catch {
    return false;
  }
}

const server = http.createServer((_, response) => checkOut().then(() => response.end()));
server.listen(0, '127.0.0.1', () => {
  const options = { host: '127.0.0.1', port: server.address().port, agent: false };
  http.get(options, (response) => response.resume().on('end', () => server.close()));
  const writable = process.env.FOLDERS.split(':').filter(isWritable);
  console.log(JSON.stringify({ title: process.title, isRoot: process.getuid() === 0, writable }));
});`;
const HEALTHY = `${JSON.stringify({ title: 'shop', isRoot: false, writable: [] })}\n`;

const rulesPackage = (folder, name, target) => ({
  [`${folder}/node_modules/${name}/package.json`]: { name, version: '1.0.0' },
  [`${folder}/node_modules/${name}/otel.instrumentation.yml`]: `instrumentation:
  mark: { pointcut: { file: '**', function: ${target} }, advice: [{ span: { name: ${name} } }] }`,
});

const FILES = {
  ...BARE,
  'package.json': undefined,
  'app/package.json': { name: 'shop', version: '1.2.3' },
  'app/esm.mjs': `import fs from 'node:fs'; import http from 'node:http'; import { trace } from '@opentelemetry/api';${APP}`,
  'app/cjs.cjs': `const fs = require('fs'), http = require('http'), { trace } = require('@opentelemetry/api');${APP}`,
  ...rulesPackage('app', 'with-app', 'reserve'),
  ...rulesPackage('shared', 'with-agent', 'ship'),
  'shared/probes/own.mjs': `import { defineProbe } from 'probewright/probe';
    export default defineProbe({ id: 'own', load: ({ meter }) => meter.createCounter('own').add(1) });`,
  // As Kubernetes lays out a ConfigMap.
  'config/..data': linkTo('..1'),
  'config/otel.yml': linkTo('..data/otel.yml'),
  'home/.keep': '',
  'tmp/.keep': '',
};

describe('the recipes for containers', function () {
  // The first check also installs, builds and packs a clone.
  this.timeout(900_000);
  let root;
  const at = (...path) => join(root, ...path);
  const mounted = (text) => text.replaceAll('/opt/probewright', at('shared'));

  before(() => {
    // Not among the other test projects, which only their owner can read.
    root = realpathSync(mkdtempSync(join(tmpdir(), 'probewright-container-')));
    const config = `use: [with-app, with-agent, ${at('shared/probes/own.mjs')}]
probes: { http: { ignore-hosts: [127.0.0.1] } }`;
    cpSync(project({ ...FILES, 'config/..1/otel.yml': config }), root, {
      recursive: true,
      verbatimSymlinks: true,
    });
    cpSync(folderOf('api19'), at('app/node_modules/@opentelemetry/api'), { recursive: true });
    for (const version of [...NODES, OLD_NODE]) cpSync(nodeBinary(version), at('bin', version, 'node'));

    mkdirSync(at('build'));
    cpSync(tarball(), at('build', basename(tarball())));
    const inImage = (text) => text.replace('/shared', at('shared')).replace('/opt/probewright', at('image'));
    exec(at('build'), 'sh', '-c', inImage(INSTALL));
    exec(root, ...POD.initContainers[0].command.map(inImage));
    for (const folder of ['build', 'image']) rmSync(at(folder), { recursive: true });
    exec(root, 'chmod', '-R', 'a=rX', root);
  });

  after(() => {
    exec(root, 'chmod', '-R', 'u+w', root);
    rmSync(root, { recursive: true });
  });

  async function inContainer(version, command, NODE_OPTIONS) {
    const receiver = await startReceiver();
    const env = {
      ...receiver.env,
      NODE_OPTIONS,
      PATH: [at('bin', version), '/usr/bin', '/bin'].join(delimiter),
      HOME: at('home'),
      TMPDIR: at('tmp'),
      PROBEWRIGHT_CONFIG: at('config/otel.yml'),
      FOLDERS: ['app', 'shared', 'config', 'home', 'tmp'].map((folder) => at(folder)).join(':'),
    };
    try {
      const outcome = await outcomeOf(command, { cwd: at('app'), env, ...NOBODY });
      return { ...outcome, spans: receiver.spans, metrics: receiver.metrics };
    } finally {
      await receiver.close();
    }
  }

  const asDocker = (version, file) =>
    inContainer(version, ['node', file], mounted(DOCKER_OPTIONS).replace('$NODE_OPTIONS', EXISTING_OPTIONS));
  const asPod = (version, file) =>
    inContainer(version, [...POD.containers[0].command.map(mounted), 'node', file], EXISTING_OPTIONS);

  for (const [index, version] of NODES.entries()) {
    for (const [column, format] of FORMATS.entries()) {
      const [recipe, start] = index === column ? ['the Dockerfile', asDocker] : ['the pod', asPod];
      it(`trace an app (${format}) on Node ${version} with nothing writable, started as in ${recipe}`, async () => {
        const { stdout, stderr, code, spans, metrics } = await start(
          version,
          format === 'esm' ? 'esm.mjs' : 'cjs.cjs',
        );
        assert.deepEqual([stdout, stderr, code], [HEALTHY, '', 0]);
        // The mounted file has turned the client's span off, and named both packages and the probe.
        assert.deepEqual(names(spans).sort(), ['GET', 'charge', 'checkOut', 'with-agent', 'with-app']);
        assert.deepEqual(
          names(metrics)
            .filter((name) => /^(http|own)/.test(name))
            .sort(),
          ['http.server.active_requests', 'http.server.request.duration', 'own'],
        );
        const request = only(spans, 'GET');
        assert.equal(request.kind, 'server');
        assertChild(only(spans, 'checkOut'), request);
        assertChild(only(spans, 'charge'), only(spans, 'checkOut'));
        assertAttributes(
          { attributes: request.resource },
          { 'service.name': 'shop', 'service.version': '1.2.3' },
        );
      });
    }
  }

  it(`say in one line that Node ${OLD_NODE} is too old, and let the app run`, async () => {
    const [line] = /^\[probewright\] Node .*\n/m.exec(PAGE);
    for (const file of ['esm.mjs', 'cjs.cjs']) {
      const { stdout, stderr, code, spans } = await asPod(OLD_NODE, file);
      assert.deepEqual([stdout, stderr, code, spans], [HEALTHY, line, 0, []]);
    }
  });

  it('are right that a reference which Kubernetes could not expand turns tracing off without a word', async () => {
    const options = mounted(DOCKER_OPTIONS).replace('$NODE_OPTIONS', '$(NODE_OPTIONS)');
    const { stderr, code, spans } = await inContainer(NODES[1], ['node', 'cjs.cjs'], options);
    assert.deepEqual([stderr, code, spans], ['', 0, []]);
  });
});
