import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { installed, project, ROOT } from '../support/project.js';
import { appSource, attempt, FORMATS, run, warnings } from '../support/run.js';
import { names, only } from '../support/spans.js';

const imports = { http: 'node:http' };

async function serveOnce({ http, listen, send }) {
  const server = http.createServer((_, response) => response.end('fine'));
  const { body } = await send(await listen(server), 'GET /');
  server.close();
  return body;
}

const HAS_STARTED = `console.log(Symbol.for('probewright.started') in globalThis)`;

describe('probewright/register', () => {
  for (const format of FORMATS) {
    it(`works through NODE_OPTIONS by package name, for a ${format} app`, async () => {
      const env = { NODE_OPTIONS: '--import probewright/register' };
      assert.deepEqual(names((await run(serveOnce, { format, imports, env, traced: false })).spans), ['GET']);
    });

    it(`works by absolute path for a ${format} app that has not installed it`, async () => {
      const env = { NODE_OPTIONS: `--import "${join(ROOT, 'register.mjs')}"` };
      const files = { 'node_modules/probewright': undefined, 'node_modules/@opentelemetry/api': undefined };
      assert.deepEqual(names((await run(serveOnce, { format, imports, env, files, traced: false })).spans), [
        'GET',
      ]);
    });
  }

  it('makes one span per request when two copies are preloaded', async () => {
    const copy = project({
      'package.json': undefined,
      'node_modules/import-in-the-middle': installed('import-in-the-middle'),
    });
    for (const part of ['package.json', 'register.mjs', 'dist'])
      cpSync(join(ROOT, part), join(copy, part), { recursive: true });
    const env = { NODE_OPTIONS: `--import "${join(copy, 'register.mjs')}"` };
    assert.equal((await run(serveOnce, { imports, env })).spans.length, 1);
  });

  it('prints no deprecation warning, even a pending one', async () => {
    const { spans } = await run(serveOnce, {
      imports,
      nodeArgs: ['--pending-deprecation', '--throw-deprecation'],
    });
    assert.equal(spans.length, 1);
  });

  it('loads no probe, file reader or exporter that the app does not need', async () => {
    const { value } = await run(
      () => ({ files: Object.keys(require.cache), builtIns: process.moduleLoadList }),
      { format: 'cjs' },
    );
    const ours = value.files.filter((file) => file.startsWith(join(ROOT, 'dist')));
    assert.ok(ours.some((file) => file.endsWith('agent.cjs')));
    assert.deepEqual(
      ours.filter((file) =>
        /probes.(express|fastify|http2)|yaml|config-file|prometheus|grpc|tree/.test(file),
      ),
      [],
    );
    assert.deepEqual(
      value.builtIns.filter((name) => /^NativeModule (http|https|http2)$/.test(name)),
      [],
    );
  });

  it('starts in the test files of node --test, but not in the runner', async () => {
    const files = {
      'report.cjs': `if (require('node:worker_threads').isMainThread)
        console.log('started', Symbol.for('probewright.started') in globalThis)`,
      'empty.test.cjs': '',
    };
    const nodeArgs = ['--require', 'probewright/register', '--require', './report.cjs', '--test'];
    const { stdout } = await runApp('empty.test.cjs', { cwd: project(files), traced: false, nodeArgs });
    assert.deepEqual(stdout.match(/started \w+/g), ['started false', 'started true']);
  });

  describe('in an app that has started', () => {
    const tools = [
      'node_modules/@nestjs/cli/bin/nest.js',
      'node_modules/.pnpm/nodemon@3.1.0/node_modules/nodemon/bin/nodemon.js',
      'node_modules/ts-node-dev/lib/bin.js',
      'node_modules/typescript/bin/tsc',
      'node_modules/concurrently/dist/bin/concurrently.js',
      'node_modules/cross-env/dist/bin/cross-env.js',
      'node_modules/dotenv-cli/cli.js',
      'node_modules/turbo/bin/turbo',
    ];
    const apps = [
      'node_modules/ts-node-dev/lib/wrap.js',
      'node_modules/ts-node/dist/bin.js',
      'node_modules/@nestjs/cli/node_modules/ts-node/dist/bin.js',
      'node_modules/@babel/node/lib/_babel-node.js',
      'node_modules/next/dist/bin/next',
      'node_modules/turbo-server/index.js',
      'packages/turbo/index.js',
    ];
    const entries = [...tools, ...apps];
    const report = `require('node:worker_threads').parentPort.postMessage(Symbol.for('probewright.started') in globalThis)`;
    const env = { OTEL_TRACES_SAMPLER: 'ALWAYS_ON' };

    async function inspect({ Worker, once, input }) {
      const globals = [
        Object.keys(process.env).sort(),
        process.env.OTEL_TRACES_SAMPLER,
        Object.keys(globalThis),
      ];
      const agent = globalThis[Symbol.for('probewright.started')];
      if (!agent) return { globals };
      const startedInWorkers = await Promise.all(
        ['./node_modules/thread-stream/lib/worker.js', './own.js'].map(
          async (file) => (await once(new Worker(file), 'message'))[0],
        ),
      );
      return { globals, startedInWorkers, skipped: input.filter(agent.isBystander) };
    }

    let traced;
    let bare;
    before(async () => {
      const options = {
        env,
        input: entries,
        imports: { '{ Worker }': 'node:worker_threads' },
        files: {
          ...Object.fromEntries(entries.map((entry) => [entry, ''])),
          'node_modules/thread-stream/lib/worker.js': report,
          'own.js': report,
        },
      };
      [traced, bare] = await Promise.all([
        run(inspect, options),
        run(inspect, { ...options, traced: false }),
      ]);
    });

    it("leaves the app's environment and globals as they were", () =>
      assert.deepEqual(traced.value.globals, bare.value.globals));

    it('tells launchers and watchers from the programs that run the app in their own process', () =>
      assert.deepEqual(traced.value.skipped, tools));

    it("leaves a logger's worker thread alone, and starts in the app's own", () =>
      assert.deepEqual(traced.value.startedInWorkers, [false, true]));
  });

  for (const entry of [
    'lib/node_modules/npm/bin/npm-cli.js',
    'lib/node_modules/npm/bin/npx-cli.js',
    'lib/node_modules/yarn/bin/yarn.js',
    '.yarn/releases/yarn-4.5.0.cjs',
    'lib/node_modules/pnpm/bin/pnpm.cjs',
    'lib/node_modules/corepack/dist/corepack.js',
  ]) {
    it(`leaves ${entry} alone`, async () => {
      const { stdout } = await runApp(join(project({ [entry]: HAS_STARTED }), entry));
      assert.equal(stdout, 'false\n');
    });
  }

  it("traces the app that the Nest CLI's entry file starts, and only that", async () => {
    const entry = 'node_modules/@nestjs/cli/bin/nest.js';
    const cwd = project({
      [entry]: "require('node:child_process').spawn('node dist/main', { shell: true, stdio: 'inherit' });",
      'dist/main.js': 'function bootstrap() {}\nbootstrap();',
      '.otel.yml': 'instrumentation: { boot: { pointcut: { function: bootstrap }, advice: [span: {}] } }',
    });
    const env = { NODE_OPTIONS: '--import probewright/register' };
    const { stderr, spans } = await runApp(join(cwd, entry), { cwd, env, traced: false });
    assert.deepEqual([stderr, only(spans).name], ['', 'bootstrap']);
  });

  it('does not take an app in a folder named npm for the package manager', async () => {
    const { stdout } = await runApp(join(project({ 'npm/bin/server.js': HAS_STARTED }), 'npm/bin/server.js'));
    assert.equal(stdout, 'true\n');
  });

  it('traces the app that the real npm starts', async () => {
    const { spans } = await run(
      ({ execSync }) =>
        String(
          execSync('npm start --silent', {
            env: { ...process.env, NODE_OPTIONS: '--import probewright/register' },
          }),
        ),
      {
        traced: false,
        imports: { '{ execSync }': 'node:child_process' },
        files: {
          'package.json': { name: 'started-by-npm', scripts: { start: 'node server.mjs' } },
          'server.mjs': appSource(serveOnce, { imports }),
        },
      },
    );
    assert.equal(only(spans).resource['service.name'], 'started-by-npm');
  });

  it('says in one line that Node is too old, and lets the app run', async () => {
    const result = await attempt(serveOnce, {
      imports,
      nodeArgs: ['--require', './pretend.cjs'],
      files: { 'pretend.cjs': `Object.defineProperty(process.versions, 'node', { value: '20.18.3' });` },
    });
    assert.equal(result.value, 'fine');
    assert.deepEqual(warnings(result), [
      'Node 20.18.3 is too old, as 20.19 or later is needed; the app runs untraced',
    ]);
  });

  it('lets the app run when its own installation is broken', async () => {
    const broken = project();
    cpSync(join(ROOT, 'register.mjs'), join(broken, 'register.mjs'));
    const result = await attempt(serveOnce, {
      imports,
      traced: false,
      nodeArgs: ['--import', join(broken, 'register.mjs')],
    });
    assert.equal(result.value, 'fine');
    assert.match(
      warnings(result).join('\n'),
      /^could not start: Cannot find module .*; the app runs untraced$/,
    );
  });
});
