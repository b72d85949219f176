// The folder for the Kubernetes Operator. No container engine runs here: the Dockerfile's commands, the
// Operator's `cp` and the variables that it injects are applied to plain folders.
import assert from 'node:assert/strict';
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { startReceiver } from 'probewright/testing';
import { nodeBinary } from '../../scripts/node-binaries.js';
import { namesIn, withGrpcCollector, withHttpCollector } from '../support/collectors.js';
import { folderOf } from '../support/libraries.js';
import { project, ROOT } from '../support/project.js';
import { warnings } from '../support/run.js';
import { assertAttributes, assertChild, names, only } from '../support/spans.js';
import { BARE, exec, outcomeOf, tarball } from './packed.js';

const DOCKERFILE = readFileSync(join(ROOT, 'operator/Dockerfile'), 'utf8');
const [, RUN] = /^RUN (.*)/m.exec(DOCKERFILE);
const [, uid, gid] = /^USER (\d+):(\d+)/m.exec(DOCKERFILE).map(Number);
const USER = process.getuid() === 0 ? { uid, gid } : {};
const MOUNT = 'otel-auto-instrumentation-nodejs';

const NODES = ['20.19.0', '24.24.0'];
const OLD_NODES = ['12.22.12', '18.20.8'];

const APP = `
//otel:span
async function checkOut() {
  trace.getTracer('shop').startSpan('charge').end();
  // The first inherits the flag. The second has the flag injected by the agent, and does not load
  // autoinstrumentation.js.
  execFileSync(process.execPath, ['part.cjs'], { stdio: 'inherit' });
  execFileSync(process.execPath, ['part.cjs'], { stdio: 'inherit', env: { ...process.env, NODE_OPTIONS: '--title=part' } });
  await new Promise((resolve) => new Worker('./part.cjs').on('exit', resolve));
}

const server = http.createServer((_, response) => checkOut().then(() => response.end()));
server.listen(0, '127.0.0.1', () => {
  const options = { host: '127.0.0.1', port: server.address().port, agent: false };
  http.get(options, (response) => response.resume().on('end', () => server.close()));
  console.log(Object.keys(process.env).filter((name) => /PROTOCOL/.test(name)).join());
});`;
const SPANS = ['GET', 'GET', 'charge', 'checkOut', 'part', 'part', 'part'];

const FILES = {
  ...BARE,
  // As in an image whose app lies at the root.
  'package.json': { type: 'module' },
  'app/package.json': { name: 'package-name', type: 'module' },
  'app/esm.js': `import http from 'node:http'; import { execFileSync } from 'node:child_process';
    import { Worker } from 'node:worker_threads'; import { trace } from '@opentelemetry/api';${APP}`,
  'app/cjs.cjs': `const http = require('http'), { execFileSync } = require('child_process');
    const { Worker } = require('worker_threads'), { trace } = require('@opentelemetry/api');${APP}`,
  'app/part.cjs': '//otel:span\nfunction part() {}\npart();',
  'app/plain.cjs': "console.log('ran');",
  'detector/package.json': { name: '@opentelemetry/resource-detector-gcp', version: '1.0.0' },
  'detector/index.js': "exports.stub = { detect: () => ({ attributes: { 'cloud.provider': 'stub' } }) };",
  'rules/package.json': { name: 'fleet-rules', version: '1.0.0' },
  'rules/otel.instrumentation.yml': `instrumentation:
  mark: { pointcut: { file: '**', function: part }, advice: [{ span: { name: marked } }] }`,
  'build/.keep': '',
  [`${MOUNT}/.keep`]: '',
};

describe("the Kubernetes Operator's folder", function () {
  this.timeout(900_000);
  let root;
  const at = (...path) => join(root, ...path);

  before(async () => {
    // Not among the other test projects, which only their owner can read.
    root = realpathSync(mkdtempSync(join(tmpdir(), 'probewright-operator-')));
    cpSync(project(FILES), root, { recursive: true });
    cpSync(folderOf('api19'), at('app/node_modules/@opentelemetry/api'), { recursive: true });
    for (const version of [...NODES, ...OLD_NODES]) cpSync(nodeBinary(version), at('bin', version, 'node'));
    cpSync(tarball(), at('build', basename(tarball())));
    const packages = ['detector', 'rules'].map((name) =>
      at(name, exec(at(name), 'npm', 'pack', '--silent').trim()),
    );
    exec(root, 'chmod', '-R', 'a+rX', root);
    exec(root, 'chmod', '777', MOUNT);

    // The strictest umask must not keep the pod's user out.
    const build = `umask 077; PACKAGES='${packages.join(' ')}'; ${RUN.replace(' /autoinstrumentation', ` ${at('image')}`)}`;
    exec(at('build'), 'sh', '-c', build);
    // Twice, as the volume outlives a restart of the pod.
    for (const _ of [1, 2]) {
      const { code, stderr } = await outcomeOf(['cp', '-r', `${at('image')}/.`, at(MOUNT)], USER);
      assert.deepEqual([stderr, code], ['', 0]);
    }
    for (const folder of ['build', 'image', 'detector', 'rules']) rmSync(at(folder), { recursive: true });
    exec(root, 'chmod', '-R', 'a-w', root);
  });

  after(() => {
    exec(root, 'chmod', '-R', 'u+w', root);
    rmSync(root, { recursive: true });
  });

  const inPod = (version, file, env) =>
    outcomeOf([at('bin', version, 'node'), file], {
      cwd: at('app'),
      ...USER,
      env: {
        HOME: root,
        TMPDIR: root,
        KUBERNETES_SERVICE_HOST: '127.0.0.1',
        NODE_OPTIONS: ` --require ${at(MOUNT, 'autoinstrumentation.js')}`,
        OTEL_NODE_IP: '127.0.0.1',
        OTEL_POD_IP: '127.0.0.1',
        OTEL_METRICS_EXPORTER: 'otlp',
        OTEL_SERVICE_NAME: 'shop',
        OTEL_RESOURCE_ATTRIBUTES_POD_NAME: 'shop-5d9c-x2x7q',
        OTEL_RESOURCE_ATTRIBUTES_NODE_NAME: 'node-1',
        OTEL_PROPAGATORS: 'tracecontext,baggage,b3',
        OTEL_TRACES_SAMPLER: 'parentbased_traceidratio',
        OTEL_TRACES_SAMPLER_ARG: '1',
        OTEL_RESOURCE_ATTRIBUTES:
          'k8s.namespace.name=sales,k8s.pod.name=shop-5d9c-x2x7q,service.instance.id=sales.shop-5d9c-x2x7q.shop',
        ...env,
      },
    });

  async function received(version, file, env) {
    const receiver = await startReceiver();
    try {
      return { ...receiver, ...(await inPod(version, file, { ...receiver.env, ...env })) };
    } finally {
      await receiver.close();
    }
  }

  for (const version of NODES) {
    for (const file of ['esm.js', 'cjs.cjs']) {
      it(`traces ${file}, its children and its worker on Node ${version}, with nothing writable`, async () => {
        const { stderr, code, spans } = await received(version, file);
        assert.deepEqual([stderr, code, names(spans).sort()], ['', 0, SPANS]);
        for (const span of spans.filter(({ name }) => name === 'part' || name === 'charge'))
          assertChild(span, only(spans, 'checkOut'));
        assertAttributes(
          { attributes: only(spans, 'checkOut').resource },
          {
            'service.name': 'shop',
            'k8s.namespace.name': 'sales',
            'service.instance.id': 'sales.shop-5d9c-x2x7q.shop',
          },
        );
      });
    }
  }

  it('sends gRPC to port 4317 when no protocol is set, and keeps that out of the environment', async () => {
    // The test needs this exact port. Linux treats all of 127/8 as loopback, which avoids a clash with a real
    // collector.
    const address = `127.43.17.${1 + (process.pid % 250)}:4317`;
    await withGrpcCollector(
      async ({ requests }) => {
        const { stdout, stderr } = await inPod(NODES[1], 'esm.js', {
          OTEL_EXPORTER_OTLP_ENDPOINT: `http://${address}`,
        });
        const sent = (signal) =>
          requests.flatMap((each) => (each.signal === signal ? namesIn(signal, each.body) : []));
        assert.deepEqual([stdout, stderr, sent('traces').sort()], ['\n', '', SPANS]);
        assert.ok(sent('metrics').includes('http.server.request.duration'));
      },
      undefined,
      undefined,
      address,
    );
  });

  it('sends HTTP to any other port', () =>
    withHttpCollector(async ({ url, requests }) => {
      const { stderr } = await inPod(NODES[1], 'part.cjs', { OTEL_EXPORTER_OTLP_ENDPOINT: url });
      const { body } = requests.find((each) => each.url === '/v1/traces');
      assert.deepEqual([stderr, namesIn('traces', body)], ['', ['part']]);
    }));

  it('names a sampler that is not included, has the propagators, and still delivers', async () => {
    const env = { OTEL_PROPAGATORS: 'jaeger,xray,ottrace', OTEL_TRACES_SAMPLER: 'jaeger_remote' };
    const result = await received(NODES[1], 'part.cjs', env);
    assert.deepEqual(names(result.spans), ['part']);
    assert.equal(warnings(result).length, 1);
    assert.match(warnings(result)[0], /OTEL_TRACES_SAMPLER value "jaeger_remote"/);
  });

  it('finds the packages that were built into the image', async () => {
    const env = { PROBEWRIGHT_USE: 'fleet-rules', OTEL_NODE_RESOURCE_DETECTORS: 'env,container,gcp' };
    const { stderr, spans } = await received(NODES[1], 'part.cjs', env);
    assert.deepEqual([stderr, only(spans, 'marked').resource['cloud.provider']], ['', 'stub']);
  });

  for (const version of OLD_NODES) {
    it(`says in one line that Node ${version} is too old, and lets the app run`, async () => {
      const { stdout, stderr, code } = await received(version, 'plain.cjs');
      const line = `[probewright] Node ${version} is too old, as 20.19 or later is needed; the app runs untraced\n`;
      assert.deepEqual([stdout, stderr, code], ['ran\n', line, 0]);
    });
  }
});
