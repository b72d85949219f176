// The packed package beside the real Sentry, dd-trace and Jest. All that they send goes to loopback.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { startReceiver } from 'probewright/testing';
import { nodeBinary } from '../../scripts/node-binaries.js';
import { withHttpCollector } from '../support/collectors.js';
import { project } from '../support/project.js';
import { appSource, FORMATS, warnings } from '../support/run.js';
import { assertChild, names, only } from '../support/spans.js';
import { BARE, exec, tarball } from './packed.js';

const PACKAGES = [
  'sentry10@npm:@sentry/node@10.78.1',
  'sentry11@npm:@sentry/node@11.27.0',
  // dd-trace pins the app's API to 1.9, so Probewright gets its own copy.
  'dd-trace@5.138.0',
  '@opentelemetry/api@1.9.1',
  '@opentelemetry/sdk-trace-node@2.12.1',
  '@opentelemetry/instrumentation-dns@0.66.0',
  'express@5.3.0',
  'jest@30.5.2',
];
const USERS = ['ann', 'bob', 'cy', 'dee'];
const ROUTE = 'GET /users/:name';
const NODES = [process.execPath, nodeBinary('24.24.0')];
const FLAGS = { esm: '--import', cjs: '--require' };

let shared;
let deduped;

function install(overrides, ...packages) {
  const folder = project({ ...BARE, 'package.json': { name: 'shop', overrides } });
  exec(
    folder,
    'npm',
    'install',
    '--ignore-scripts',
    '--no-audit',
    '--prefer-offline',
    tarball(),
    ...packages,
  );
  return folder;
}

async function node(binary, cwd, args, env = {}) {
  const receiver = await startReceiver();
  const child = spawn(binary, args, {
    cwd,
    env: { PATH: dirname(binary) + delimiter + process.env.PATH, ...receiver.env, ...env },
    timeout: 60_000,
  });
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ]);
  await receiver.close();
  assert.equal(code, 0, stdout + stderr);
  return { stdout, stderr, spans: receiver.spans, metrics: receiver.metrics };
}

/** Serves some requests at once. Each waits until all have set their user. */
async function shop({ express, trace, metrics, once, send, input: users }) {
  const { Sentry } = globalThis;
  const tracer = trace.getTracer('shop');
  let waiting = users.length;
  let release;
  const allIn = new Promise((resolve) => (release = resolve));
  const server = express()
    .get('/users/:name', async ({ params }, response) => {
      Sentry?.setUser({ id: params.name });
      if (--waiting === 0) release();
      await allIn;
      Sentry?.captureMessage(params.name);
      await tracer.startActiveSpan('own work', async (span) => {
        await null;
        trace.getActiveSpan()?.setAttribute('user', params.name);
        tracer.startSpan('own step').end();
        span.end();
      });
      metrics.getMeter('shop').createCounter('visits').add(1);
      response.end();
    })
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  await Promise.all(users.map((name) => send(server.address().port, `GET /users/${name}`)));
  server.close();
  await Sentry?.close();
}

/** Writes the app, and returns its file's name. */
function writeShop(folder, format) {
  const imports = { express: 'express', '{ trace, metrics }': '@opentelemetry/api' };
  const source = appSource(shop, { format, imports, input: USERS });
  const file = format === 'esm' ? 'app.mjs' : 'app.cjs';
  writeFileSync(join(folder, file), source);
  return file;
}

/** Returns a preload that starts Sentry with a transport that prints the relevant fields of each event. */
const sentryPreload = (name, options = {}) => `if (require('node:worker_threads').isMainThread) {
  globalThis.Sentry = require('${name}');
  const print = ([{ type }, event]) => {
    if (type === 'event') console.log('message', event.message, event.user?.id, event.transaction);
    if (type === 'transaction') console.log('transaction', event.transaction, event.user?.id, event.spans.map((span) => span.description).sort().join());
    if (type === 'span') for (const span of event.items) console.log('span', span.name);
  };
  const transport = () => ({ send: async ([, items]) => items.forEach(print) ?? {}, flush: async () => true });
  Sentry.init({ dsn: 'http://key@127.0.0.1:9/1', tracesSampleRate: 1, transport, ...${JSON.stringify(options)} });
}`;
const lines = ({ stdout }) => stdout.trim().split('\n').sort();
function assertWhole({ spans }) {
  assert.equal(spans.length, 3 * USERS.length, names(spans).join());
  for (const user of USERS) {
    const work = only(spans, ({ attributes }) => attributes.user === user);
    const named = (wanted) => only(spans, ({ name, traceId }) => name === wanted && traceId === work.traceId);
    assert.deepEqual(work.attributes, { user });
    assertChild(named('own step'), work);
    assertChild(work, named(ROUTE));
    assert.equal(named(ROUTE).attributes['url.path'], `/users/${user}`);
  }
}
const served = ({ spans }) => names(spans.filter(({ kind }) => kind === 'server'));

describe('beside other agents', function () {
  this.timeout(600_000);
  before(() => {
    shared = install({}, ...PACKAGES);
    deduped = install({ '@opentelemetry/api': '^1.10.0' }, PACKAGES[0], 'express@5.3.0');
  });

  for (const [title, folderOf, name, options] of [
    ['Sentry 10 on an older API', () => shared, 'sentry10', {}],
    ['Sentry 10 on our copy of the API', () => deduped, 'sentry10', {}],
    ['Sentry 11', () => shared, 'sentry11', {}],
    ['Sentry 11 with its OpenTelemetry set-up', () => shared, 'sentry11', { enableOpenTelemetrySetup: true }],
  ]) {
    for (const [at, format] of FORMATS.entries()) {
      it(`${title} has the events that it has alone, in either order, in a ${format} app`, async () => {
        const folder = folderOf();
        writeFileSync(join(folder, 'sentry.cjs'), sentryPreload(name, options));
        const app = writeShop(folder, format);
        const [ours, theirs] = ['probewright/register', './sentry.cjs'].map((each) => [FLAGS[format], each]);
        const binary = NODES[1 - at];
        const alone = await node(binary, folder, [...theirs, app]);
        for (const user of USERS) assert.ok(alone.stdout.includes(`message ${user} ${user} `), alone.stdout);

        for (const flags of [
          [...ours, ...theirs],
          [...theirs, ...ours],
        ]) {
          const result = await node(binary, folder, [...flags, app]);
          assert.deepEqual(lines(result), lines(alone), flags.join(' '));
          assert.deepEqual(warnings(result), []);
          assertWhole(result);
          assert.ok(names(result.metrics).includes('visits'));
        }
      });
    }
  }

  it("gives Sentry 10 the spans of instrumentations that it has preloaded before the app's init", async () => {
    writeFileSync(join(deduped, 'sentry.cjs'), sentryPreload('sentry10'));
    const args = ['-r', 'sentry10/preload', '-r', 'express', '-r', './sentry.cjs', writeShop(deduped, 'cjs')];
    const alone = await node(process.execPath, deduped, args);
    const result = await node(process.execPath, deduped, ['-r', 'probewright/register', ...args]);
    assert.match(alone.stdout, /^transaction GET \/users\/:name .*\/users\/:name/m);
    assert.deepEqual(lines(result), lines(alone));
    assertWhole(result);
  });

  it("keeps the spans of an instrumentation under use, and of a newer API than Sentry 10's", async () => {
    writeFileSync(join(shared, 'dns.cjs'), `require('node:dns').lookup('127.0.0.1', () => {});`);
    writeFileSync(join(shared, 'sentry.cjs'), sentryPreload('sentry10'));
    writeFileSync(
      join(shared, 'node_modules/probewright/own.cjs'),
      `require('@opentelemetry/api').trace.getTracer('shop').startSpan('by the newer copy').end();`,
    );
    const args = ['probewright/register', './sentry.cjs', './node_modules/probewright/own.cjs'].flatMap(
      (each) => ['-r', each],
    );
    const result = await node(process.execPath, shared, [...args, 'dns.cjs'], {
      PROBEWRIGHT_USE: '@opentelemetry/instrumentation-dns',
    });
    assert.deepEqual(warnings(result), []);
    assert.deepEqual(names(result.spans), ['by the newer copy', 'dns.lookup']);
  });

  for (const [at, format] of FORMATS.entries()) {
    it(`dd-trace sends the spans that it sends alone, in either order, in a ${format} app`, async () => {
      const app = writeShop(shared, format);
      const ours = [FLAGS[format], 'probewright/register'];
      const theirs = [FLAGS[format], format === 'esm' ? 'dd-trace/initialize.mjs' : 'dd-trace/init'];
      const withDatadog = (flags) =>
        withHttpCollector(
          async ({ url, requests }) => {
            const result = await node(NODES[1 - at], shared, [...flags, app], {
              DD_TRACE_AGENT_URL: url,
              DD_TRACE_AGENT_PROTOCOL_VERSION: '0.4',
              DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
              DD_REMOTE_CONFIGURATION_ENABLED: 'false',
              DD_CRASHTRACKING_ENABLED: 'false',
              DD_TRACE_STARTUP_LOGS: 'false',
            });
            // MessagePack holds text as it is.
            const sent = requests
              .filter((each) => each.url.endsWith('/traces'))
              .map(({ body }) => body.toString('latin1'));
            return {
              ...result,
              theirs: sent
                .join()
                .match(/express\.request|router\.middleware|GET \/users\/:name/g)
                ?.sort(),
            };
          },
          (response) => response.end('{}'),
        );
      const alone = await withDatadog(theirs);
      assert.equal(alone.theirs.filter((each) => each === 'express.request').length, USERS.length);
      for (const flags of [
        [...ours, ...theirs],
        [...theirs, ...ours],
      ]) {
        const result = await withDatadog(flags);
        assert.deepEqual(result.theirs, alone.theirs, flags.join(' '));
        assert.deepEqual(warnings(result), []);
        assert.deepEqual(
          served(result),
          USERS.map(() => ROUTE),
        );
      }
    });
  }

  it("says that the app's SDK on an older API came too late, and runs the probes on it once it is preloaded first", async () => {
    writeFileSync(
      join(shared, 'otel.cjs'),
      `const { NodeTracerProvider, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');
      const print = (span) => console.log(JSON.stringify({ name: span.name, ...span.spanContext(), parentSpanId: span.parentSpanContext?.spanId }));
      const exporter = { export: (spans, done) => spans.forEach(print) ?? done({ code: 0 }) };
      new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register();`,
    );
    const app = writeShop(shared, 'cjs');
    const late = await node(process.execPath, shared, [
      '-r',
      'probewright/register',
      '-r',
      './otel.cjs',
      app,
    ]);
    assert.match(only(warnings(late)), /SDK of its own.* preload it before probewright\/register$/);

    const first = await node(process.execPath, shared, [
      '-r',
      './otel.cjs',
      '-r',
      'probewright/register',
      app,
    ]);
    assert.match(only(warnings(first)), /the probes use it and its exporters$/);
    const spans = lines(first).map((line) => JSON.parse(line));
    assert.equal(spans.length, 3 * USERS.length);
    for (const own of spans.filter(({ name }) => name === 'own work'))
      assertChild(
        own,
        only(spans, ({ name, traceId }) => name === ROUTE && traceId === own.traceId),
      );
  });

  it('says once that Jest hides libraries, and traces an app that a test starts as the line says', async () => {
    const app = writeShop(shared, 'cjs');
    for (const name of ['one', 'two']) {
      writeFileSync(
        join(shared, `${name}.test.js`),
        `test('serves', async () => {
          const { spans } = await require('probewright/testing').runApp('${app}');
          expect(spans.map(({ name }) => name)).toContain('${ROUTE}');
        }, 60000);`,
      );
    }
    for (const mode of ['--runInBand', '--maxWorkers=2']) {
      const args = ['node_modules/jest/bin/jest.js', mode, '--no-cache', '--no-watchman'];
      const result = await node(process.execPath, shared, args, {
        NODE_OPTIONS: '--import probewright/register',
      });
      assert.match(result.stderr, /Tests: +2 passed/);
      assert.match(only(warnings(result)), /^Jest loads modules in a way of its own/);
    }
  });
});
