import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, chmodSync, existsSync, lstatSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { runApp } from 'probewright/testing';
import { linkTo, project, ROOT, withLibraries } from '../support/project.js';
import {
  CAVEATED,
  depending,
  library,
  PATH,
  probesOutside,
  SOURCE,
  setup,
  snapshot,
  textOf,
} from './setup-support.js';
import { CACHED_CLI, cleanEnv } from './support.js';

const exec = promisify(execFile);

async function report(cwd, args, env) {
  const { code, stdout, stderr } = await setup(cwd, [...args, '--json'], env);
  assert.equal(code, 0, stderr);
  return JSON.parse(stdout);
}

describe('probewright setup', function () {
  this.timeout(90_000);

  describe('surveys', () => {
    it('libraries with their versions, and other packages with inert caveats', async () => {
      const upstream = { dependencies: { '@opentelemetry/instrumentation': '*' } };
      const names = ['pg', 'old', 'redis', 'kafkajs', 'memcached', '@acme/otel', 'some-sdk', '../evil'];
      const cwd = project({
        ...depending(
          Object.fromEntries([...names, '@opentelemetry/instrumentation-pg'].map((name) => [name, '*'])),
        ),
        ...library('pg', '8.11.0'),
        ...library('old', '3.0.0', { name: 'express' }),
        ...library('redis', '5.1.0', { dependencies: { '@redis/client': '*' } }),
        ...library('redis/node_modules/@redis/client', '5.1.0', { name: '@redis/client' }),
        ...library('memcached', '6.0.0'),
        ...library('some-sdk', '1.0.0', upstream),
        ...library('@opentelemetry/instrumentation-pg', '1.0.0', upstream),
        ...CAVEATED,
      });
      const before = snapshot(cwd);
      const [{ stdout }, json] = await Promise.all([setup(cwd, ['--dry-run']), report(cwd, ['--dry-run'])]);
      assert.deepEqual(snapshot(cwd), before);
      assert.deepEqual(stdout.split('\n').slice(2, 6), [
        '  pg 8.11.0',
        '  express 3.0.0 (through old, unsupported)',
        '  kafkajs (not installed)',
        '  @redis/client 5.1.0 (through redis)',
      ]);
      assert.ok(stdout.includes('Caveat: Slow on Mondays \\u001b]0;owned\\u0007'), stdout);
      assert.ok(!stdout.includes('\x1b'));
      assert.deepEqual(
        json.packages.map(({ name, installed }) => [name, installed]),
        [
          ['@acme/otel', true],
          ['@opentelemetry/instrumentation-pg', true],
          ['@opentelemetry/instrumentation-memcached', false],
        ],
      );
      assert.deepEqual([json.use, json.applied], [['@acme/otel'], false]);
    });

    const member = { 'apps/web/package.json': { name: 'web' } };
    const root = (more) => ({ 'package.json': { name: 'root', workspaces: ['apps/*'], ...more }, ...member });
    const cases = [
      ['a lockfile', { 'bun.lock': '' }, '.', 'bun add'],
      [
        'packageManager before lockfiles',
        { ...root({ packageManager: 'yarn@4.1.0' }), 'bun.lock': '' },
        '.',
        'yarn add',
      ],
      ["the workspace's lockfile", { ...root(), 'yarn.lock': '' }, 'apps/web', 'yarn add'],
      ["the root of pnpm's workspace", { 'pnpm-workspace.yaml': 'packages: [apps/*]' }, '.', 'pnpm add -w'],
      [
        'no lockfile of a folder that is not its workspace',
        { ...member, 'yarn.lock': '' },
        'apps/web',
        'npm install',
      ],
    ];
    for (const [title, files, folder, command] of cases) {
      it(`the package manager by ${title}`, async () => {
        const { actions } = await report(join(project(files), folder), ['--install', SOURCE, '--dry-run']);
        assert.equal(actions[0].command.join(' '), `${command} probewright@${SOURCE}`);
      });
    }
  });

  describe('writes nothing', () => {
    const cases = [
      [
        'without a terminal',
        {},
        [],
        2,
        /--install <source> or --no-install, and --yes.*--enable and --config/,
      ],
      ['without a source', {}, ['--yes'], 2, /give --install <source> or --no-install/],
      ['for an unknown kind', {}, ['--enable', 'htpp', '--yes'], 2, /Choose from all, none, http/],
      ['for an unknown package', depending(), ['--use', 'nope', '--yes'], 2, /--use names nope/],
      [
        'for rival lockfiles',
        { 'yarn.lock': '', 'bun.lock': '' },
        ['--install', SOURCE, '-y'],
        2,
        /--package-manager/,
      ],
      [
        'for broken YAML',
        { '.otel.yml': 'a: 1\nprobes: [\n' },
        ['--install', SOURCE, '-y'],
        1,
        /^[^/]*\/\S+\.otel\.yml:2: /,
      ],
      [
        'for a module that it cannot follow',
        { ...depending(), 'otel.instrumentation.mjs': 'export default make();' },
        ['--yes'],
        1,
        /not written as a list/,
      ],
      [
        'for a record that names a flag as a package',
        {
          '.otel.setup.json': {
            choices: { place: 'env', groups: [], packages: [] },
            files: {},
            installs: [{ packages: ['--global'], reversals: {} }],
          },
        },
        ['--remove', '--yes'],
        1,
        /damaged/,
      ],
      [
        'when the install fails',
        {},
        ['--install', SOURCE, '-y'],
        1,
        /npm failed with exit code 3/,
        { FAKE_MANAGER: 'fail' },
      ],
      [
        'without the package manager',
        {},
        ['--install', SOURCE, '-y'],
        1,
        /npm is not on the PATH/,
        { PATH: '/nowhere' },
      ],
    ];
    for (const [title, files, args, code, message, env] of cases) {
      it(title, async () => {
        const cwd = project(files);
        const before = snapshot(cwd);
        const result = await setup(cwd, args, env);
        assert.match(result.stderr, message);
        assert.equal(result.code, code);
        assert.deepEqual(snapshot(cwd), before);
      });
    }

    it('when it is interrupted during the install', async () => {
      const cwd = project();
      const before = snapshot(cwd);
      const env = cleanEnv({ PATH, FAKE_MANAGER: 'hang' });
      const child = spawn(process.execPath, [...CACHED_CLI, 'setup', '--install', SOURCE, '--yes'], {
        cwd,
        env,
      });
      child.stderr.on('data', (text) => String(text).includes('hanging') && child.kill('SIGINT'));
      assert.deepEqual(await once(child, 'exit'), [130, null]);
      assert.deepEqual(snapshot(cwd), before);
    });
  });

  it('installs and edits once, changes its mind, and gives back the original bytes', async () => {
    const yaml =
      '\uFEFF# ours\r\nprobes:\r\n    http: { ignore-paths: [/x] }   # quiet\r\n\r\nwatch:   false';
    const cwd = project({
      'package.json': '{ "name": "shop",\t"dependencies": { "memcached": "6" } }\r\n',
      'package-lock.json': '{"old": true}\n',
      'real.yml': Buffer.from(yaml, 'utf16le').swap16(),
      '.otel.yml': linkTo('real.yml'),
      ...library('memcached', '6.0.0'),
    });
    chmodSync(join(cwd, 'real.yml'), 0o640);
    const original = snapshot(cwd);

    const secret = 'git+https://me:hunter2@git.invalid/probewright.git';
    const args = ['--install', secret, '--enable', 'http,databases', '--config', 'yaml', '--yes'];
    const first = await report(cwd, args);
    assert.deepEqual(
      first.actions.map(({ action, file, command }) => `${action} ${file ?? command.join(' ')}`),
      [
        'run npm install probewright@git+https://***@git.invalid/probewright.git',
        'edit .otel.yml',
        'create .otel.setup.json',
      ],
    );
    assert.ok(!textOf(cwd, '.otel.setup.json').includes('hunter2'));
    assert.ok(
      textOf(cwd, 'package.json').startsWith(
        '{ "name": "shop",\t"dependencies": { "memcached": "6", "probew',
      ),
    );
    const done = snapshot(cwd);
    const added = probesOutside('http', 'databases').map((id) => `\r\n    ${id}:\r\n        enabled: false`);
    assert.equal(
      Buffer.from(done['real.yml'][0], 'latin1').swap16().toString('utf16le'),
      yaml.replace('# quiet', `# quiet${added.join('')}`),
    );
    assert.equal(done['real.yml'][1], original['real.yml'][1]);
    assert.ok(lstatSync(join(cwd, '.otel.yml')).isSymbolicLink());

    for (const again of [args, ['--yes']]) assert.deepEqual((await report(cwd, again)).actions, []);
    assert.deepEqual(snapshot(cwd), done);

    const second = await report(cwd, [
      '--config',
      'module',
      '--use',
      '@opentelemetry/instrumentation-memcached',
      '-y',
    ]);
    assert.deepEqual(second.actions[0].command, [
      'npm',
      'install',
      '@opentelemetry/instrumentation-memcached',
    ]);
    assert.match(textOf(cwd, 'otel.instrumentation.mjs'), /grpc\({ enabled: false }\)/);

    const unasked = await setup(cwd, ['--remove']);
    assert.deepEqual([unasked.code, /--yes/.test(unasked.stderr)], [2, true]);
    await report(cwd, ['--remove', '--yes']);
    assert.deepEqual(snapshot(cwd), original);
    assert.deepEqual((await report(cwd, ['--remove'])).actions, []);
  });

  it('keeps, on --remove, whatever the user has written since', async () => {
    const cwd = project();
    await report(cwd, ['--install', SOURCE, '--enable', 'http', '--yes']);
    const file = join(cwd, '.otel.yml');
    const edited = textOf(cwd, '.otel.yml')
      .replace('  pg:\n', "  pg:\n    versions: '9'\n")
      .replace(/grpc:\n.*/, '$& # too chatty');
    writeFileSync(file, edited);
    appendFileSync(file, 'watch: true\n');
    const json = JSON.parse(textOf(cwd, 'package.json'));
    writeFileSync(join(cwd, 'package.json'), JSON.stringify({ ...json, license: 'MIT' }));

    const { notes } = await report(cwd, ['--remove', '--yes']);
    assert.match(notes[0], /keeps what you have edited since: grpc off/);
    assert.equal(
      textOf(cwd, '.otel.yml').replace(/^#.*\n/gm, ''),
      "probes:\n  grpc:\n    enabled: false # too chatty\n  pg:\n    versions: '9'\nwatch: true\n",
    );
    assert.deepEqual(JSON.parse(textOf(cwd, 'package.json')), { ...json, dependencies: {}, license: 'MIT' });
    assert.ok(!existsSync(join(cwd, '.otel.setup.json')));
  });

  it("leaves the user's own switch as it is, and says so", async () => {
    const cwd = project({ ...depending(), '.otel.yml': 'probes: { pg: { enabled: false } }\n' });
    const { actions, notes } = await report(cwd, ['--enable', 'all', '--yes']);
    assert.deepEqual(actions, []);
    assert.match(notes[0], /has pg off in your own text/);
  });

  describe('gives a command that starts the app as chosen, without a warning, from', () => {
    const entry = "it's $HOME.cjs";
    const upstream = '@opentelemetry/instrumentation-dataloader';
    const app = {
      ...depending({ '@acme/otel': '*', [upstream]: '*', express: '*' }, { main: entry }),
      ...withLibraries(upstream, 'express'),
      ...library('@acme/otel', '1.0.0'),
      'node_modules/@acme/otel/otel.instrumentation.yml': 'use: [./probe.cjs]',
      'node_modules/@acme/otel/probe.cjs':
        "module.exports = require('probewright/probe').defineProbe({ id: 'acme' });",
      [entry]: "console.log(JSON.stringify(require('probewright').status()))",
    };

    for (const place of ['yaml', 'module', 'env']) {
      it(place, async () => {
        const mine = "module.exports = require('probewright/probe').defineProbe({ id: 'mine' });";
        const cwd = project({ ...app, '.otel.yml': 'use: ./mine.cjs', 'mine.cjs': mine });
        const { start } = await report(cwd, ['--enable', 'http,packages', '--config', place, '--yes']);
        const env = cleanEnv({ PATH: dirname(process.execPath), OTEL_TRACES_EXPORTER: 'tree' });
        const { stdout, stderr } = await exec('/bin/sh', ['-c', start.command], { cwd, env });
        assert.equal(stderr, '');
        const idsOf = (off) =>
          JSON.parse(stdout)
            .filter(({ id, state }) => !id.includes('/') && off === (state === 'disabled'))
            .map(({ id }) => id);
        assert.deepEqual(idsOf(true), [...probesOutside('http'), 'console'].sort());
        for (const id of ['mine', 'acme', 'instrumentation-dataloader'])
          assert.ok(idsOf(false).includes(id), id);
        if (place === 'env') assert.ok(!existsSync(join(cwd, '.otel.setup.json')));
        if (place !== 'module') return;
        const types = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')];
        const flags = [
          '--noEmit',
          '--strict',
          '--allowJs',
          '--preserveSymlinks',
          '--module',
          'nodenext',
          '--lib',
          'esnext',
          '--skipDefaultLibCheck',
          ...types,
        ];
        await exec(
          process.execPath,
          [join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, 'otel.instrumentation.mjs'],
          { cwd },
        );
      });
    }

    it('a new file with everything on', async () => {
      const cwd = project({ ...depending({}, { scripts: { start: 'node app.js' } }), 'app.js': '' });
      const { stdout } = await setup(cwd, ['--yes']);
      assert.match(stdout, /^ {2}NODE_OPTIONS='--import probewright\/register' npm run start$/m);
      assert.match(textOf(cwd, '.otel.yml'), /schema\.json/);
      const { code, stderr } = await runApp(join(cwd, 'app.js'), { cwd });
      assert.deepEqual([code, stderr], [0, '']);
    });
  });
});
