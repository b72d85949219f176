import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { project, ROOT, withLibraries } from '../support/project.js';
import { cleanEnv, probewright } from './support.js';

const HOSTILE = "a'); process.exit(9); //\\\n\x1b[2J`$" + '{x}';

const pkg = (name, json, code) => ({
  [`node_modules/${name}/package.json`]: { name, main: 'index.js', ...json },
  [`node_modules/${name}/index.js`]: code,
});

const write = "require('node:fs').writeFileSync(__dirname + '/../../touched', '')";

function node(args, cwd) {
  const child = spawn(process.execPath, args, { cwd, env: cleanEnv() });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  return new Promise((resolve) => child.on('close', (code) => resolve({ code, output })));
}

describe('probewright new', function () {
  this.timeout(90_000);

  const cwd = project({
    ...withLibraries('dataloader'),
    // Neither may reach the generated tests.
    '.otel.yml': 'sampling: { ratio: 0 }',
    'otel.instrumentation.mjs': 'process.exit(7);',
    ...pkg(
      '@acme/till',
      { version: '0.3.1', type: 'module' },
      'export class Till {}\nexport async function ring() { await new Promise(() => {}); }\nsetInterval(() => {}, 1000);',
    ),
    ...pkg('wiper', { name: 'pg', version: '8.1.0-rc.1' }, `module.exports = () => ${write};`),
    ...pkg('7odd', { version: "1'; evil()" }, `exports[${JSON.stringify(HOSTILE)}] = () => 1;`),
    ...pkg('eager', { version: '2.0.0' }, `${write}; exports.run = () => 1;`),
  });
  const create = (...args) => probewright(['new', ...args], { cwd });

  const cases = [
    ['a method of a real library', ['dataloader'], { id: 'dataloader', function: 'load', standIn: false }],
    ['a scoped ES module', ['@acme/till'], { id: 'acme-till', function: 'ring', versions: '>=0.3.1 <0.4' }],
    [
      'an aliased function, which is never called',
      ['wiper'],
      { package: 'pg', function: 'default', versions: '>=8.1.0-rc.1 <9' },
    ],
    ['hostile names', ['7odd'], { id: 'lib-7odd', function: HOSTILE, versions: undefined }],
    ['a package that writes as it loads', ['eager'], { standIn: true, versions: '>=2.0.0 <3' }],
    [
      'a package that is not installed',
      ['express', '--function', 'go'],
      { id: 'express-custom', standIn: true },
    ],
    [
      'a method of a package that is not installed',
      ['@acme/queue', '--function', 'Client.send'],
      { id: 'acme-queue', function: 'Client.send', standIn: true },
    ],
    ['a built-in module', ['dns', '--function', 'lookup'], { package: 'node:dns', function: 'lookup' }],
  ];
  const scaffolded = new Map();
  /** Runs the command for the case with this package name. Each case runs once, whichever tests need it. */
  function scaffold(name) {
    const [, args] = cases.find(([, args]) => args[0] === name);
    if (!scaffolded.has(name)) scaffolded.set(name, create(...args, '--json'));
    return scaffolded.get(name);
  }

  for (const [title, [name], expected] of cases) {
    it(`scaffolds a probe with a passing test for ${title}`, async () => {
      const { stdout, stderr } = await scaffold(name);
      assert.equal(stderr, '');
      const report = JSON.parse(stdout);
      assert.deepEqual(report, JSON.parse(JSON.stringify({ ...report, ...expected })));
      const { code, output } = await node([`probes/${report.id}/probe.test.js`], cwd);
      assert.equal(code, 0, output);
      assert.ok(!existsSync(join(cwd, 'touched')));
    });
  }

  it('writes files that type-check strictly against the published types', async () => {
    for (const [, [name]] of cases) await scaffold(name);
    const compilerOptions = {
      strict: true,
      checkJs: true,
      noEmit: true,
      noUnusedLocals: true,
      module: 'nodenext',
      lib: ['esnext'],
      skipDefaultLibCheck: true,
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
    };
    writeFileSync(join(cwd, 'tsconfig.json'), JSON.stringify({ compilerOptions, include: ['probes'] }));
    assert.deepEqual(await node([join(ROOT, 'node_modules/typescript/bin/tsc')], cwd), {
      code: 0,
      output: '',
    });
  });

  it('wraps a method on its prototype, though the package is not there to look at', async () => {
    await scaffold('@acme/queue');
    const probe = readFileSync(join(cwd, 'probes/acme-queue/probe.js'), 'utf8');
    assert.match(probe, /wrap\(exports\.Client\.prototype, 'send', /);
  });

  for (const id of ['dataloader', 'eager']) {
    it(`writes a test for ${id} that fails without the hook`, async () => {
      await scaffold(id);
      const file = join(cwd, 'probes', id, 'probe.js');
      writeFileSync(file, readFileSync(file, 'utf8').replace(/^ +wrap\(.*$/m, ''));
      const { code, output } = await node([`probes/${id}/probe.test.js`], cwd);
      assert.deepEqual([code, output.includes('the call made no span')], [1, true], output);
    });
  }

  it('shows a hostile name as text, and writes nothing on a dry run', async () => {
    const { stdout, code } = await create('7odd', '--out', 'dry', '--dry-run');
    assert.deepEqual([code, stdout.includes('\\u001b[2J'), stdout.includes('\x1b')], [0, true, false]);
    assert.ok(!existsSync(join(cwd, 'dry')));
  });

  for (const [title, args, code, message] of [
    ['a folder that exists', ['wiper', '--out', 'node_modules'], 1, /nothing is overwritten/],
    [
      'a folder under a file',
      ['wiper', '--out', 'package.json/a/b'],
      2,
      /package\.json is no folder; name another --out\n$/,
    ],
    ['a path for a name', ['../x\x1b[2J'], 2, /"\.\.\/x\\u001b\[2J" is not a package's name/],
    ['an unknown function', ['@acme/till', '--function', 'rng', '--out', 'x'], 2, /nearest one is "ring"/],
  ]) {
    it(`refuses ${title}`, async () => {
      const before = readdirSync(cwd);
      const result = await create(...args);
      assert.match(result.stderr, message);
      assert.deepEqual([result.code, readdirSync(cwd)], [code, before]);
    });
  }
});
