import assert from 'node:assert/strict';
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { names, only } from '../support/spans.js';
import { importSource } from '../support/unit.js';
import { app, HOME, onHost, probewright, read, succeeded, TARBALL, traced, typed, windows } from './wine.js';

const json = async (args, options) =>
  JSON.parse(succeeded(await probewright([...args, '--json'], options)).stdout);
const rule = (advice) =>
  `instrumentation:\n  billing:\n    pointcut: { file: src/**/*.cjs }\n    advice: [${advice}]\n`;
const SHOP = {
  'package.json': { name: 'shop', dependencies: { express: '5' } },
  '.otel.yml': rule('span: {}'),
  'src/billing/cards.cjs': 'function charge() {\n  return 1;\n}\ncharge();\n',
};

describe('On Windows, probewright doctor', () => {
  it('finds libraries, rules and settings, and sends its test span', async () => {
    const args = ['doctor', app(SHOP), '--json'];
    const { stdout, spans } = await traced(args, { env: { otel_service_name: 'till' } }, probewright);
    const { libraries, rules, settings, problems } = JSON.parse(stdout);
    assert.equal(problems, 0);
    assert.equal(only(libraries, (each) => each.package === 'express').support, 'supported');
    assert.match(only(rules, ({ message }) => message.includes('billing')).message, /matches 1/);
    assert.equal(only(settings, ({ key }) => key === 'OTEL_SERVICE_NAME').value, 'till');
    assert.equal(only(spans).resource['service.name'], 'till');
  });

  it('names the line of a mistake, and another agent that a Windows path preloads', async () => {
    const scripts = { start: 'node -r .\\node_modules\\dd-trace\\init.js app.js' };
    const cwd = app({ 'package.json': { scripts }, '.otel.yml': '# Ours.\nsampling:\n  ratoi: 1\n' });
    const { code, stdout } = await probewright(['doctor', '--offline'], { cwd });
    assert.equal(code, 1);
    assert.match(stdout, /✗ \.otel\.yml:3: .*ratoi/);
    assert.match(stdout, /dd-trace can run beside Probewright/);
  });
});

describe('On Windows, probewright diff', () => {
  it('names files as patch tools do, and writes them out', async () => {
    const cwd = app(SHOP);
    const { stdout } = succeeded(
      await probewright(['diff', 'src\\billing', '--out', 'D:\\my diff'], { cwd }),
    );
    assert.match(stdout, /^--- a\/src\/billing\/cards\.cjs\n\+\+\+ b\/src\/billing\/cards\.cjs\n/);
    assert.match(stdout, /^ {3}return 1;$/m);
    assert.match(read('D:\\my diff\\src\\billing\\cards.cjs'), /return 1;\r\n[\s\S]*sourceMappingURL/);
  });

  it('writes out a file from another drive', async () => {
    const cwd = app(SHOP);
    app({ 'far.cjs': '//otel:span\nfunction far() {}\n' }, 'D:\\far');
    succeeded(await probewright(['diff', 'D:\\far\\far.cjs', '--out', 'out'], { cwd }));
    assert.match(read(`${cwd}\\out\\D\\far\\far.cjs`), /sourceMappingURL/);
  });
});

describe('On Windows, probewright setup', () => {
  it('installs with npm.cmd, prints a command that works, and undoes it all', async () => {
    const cwd = app(
      {
        'package.json': { name: 'shop', scripts: { start: 'node app.cjs' } },
        'app.cjs': '//otel:span\nfunction work() {}\nwork();\n',
      },
      'D:\\new shop',
    );
    const before = read(`${cwd}\\package.json`);
    // npm is offline, and keeps those of these that the package needs.
    const filter = (path) => !/node_modules\/(probewright|\.package-lock\.json)$/.test(path);
    cpSync(onHost(`${HOME}\\node_modules`), onHost(`${cwd}\\node_modules`), { recursive: true, filter });
    cpSync(onHost(TARBALL), onHost('D:\\R&D (1)\\probewright.tgz'));

    const flags = [
      '--install',
      '..\\R&D (1)\\probewright.tgz',
      '--enable',
      'http',
      '--config',
      'env',
      '--yes',
    ];
    const { start } = await json(['setup', ...flags], { cwd });
    assert.match(
      read(`${cwd}\\package.json`),
      /\r\n {4}"probewright": "file:\.\.\/R&D \(1\)\/probewright\.tgz"\r\n/,
    );
    assert.deepEqual(names((await traced(start.command, { cwd }, typed)).spans), ['work']);

    await json(['setup', '--remove', '--yes'], { cwd });
    assert.equal(read(`${cwd}\\package.json`), before);
    assert.ok(!existsSync(onHost(`${cwd}\\node_modules\\probewright`)));
  });

  it('edits a file with CRLF, and tells how to start in both shells', async () => {
    const cwd = app({ ...SHOP, 'package.json': { name: 'shop', scripts: { start: 'node .' } } });
    const { stdout } = succeeded(
      await probewright(['setup', '--no-install', '--enable', 'http', '--yes'], { cwd }),
    );
    assert.match(read(`${cwd}\\.otel.yml`), /enabled: false/);
    assert.doesNotMatch(read(`${cwd}\\.otel.yml`), /(?<!\r)\n/);
    assert.match(stdout, /In cmd:\n +set "NODE_OPTIONS=--import probewright\/register"\n +npm run start\n/);
    assert.match(
      stdout,
      /In PowerShell:\n +\$env:NODE_OPTIONS = "--import probewright\/register"\n +npm run start\n/,
    );
  });

  it('gives other package managers a path that also works on other systems', async () => {
    const flags = ['--install', TARBALL, '--package-manager', 'pnpm', '--yes'];
    const cwd = app({ 'pnpm.cmd': '@echo %* > arguments.txt\n@exit /b 5\n' });
    const { code, stderr } = await probewright(['setup', ...flags], { cwd });
    assert.equal(code, 1);
    assert.match(stderr, /pnpm failed with exit code 5; your files are as they were/);
    assert.equal(read(`${cwd}\\arguments.txt`).trim(), '"add" "probewright@file:../probewright.tgz"');
    assert.match(
      (await probewright(['setup', ...flags], { cwd: app({}) })).stderr,
      /pnpm is not on the PATH/,
    );
  });
});

describe('On Windows, probewright new', () => {
  it('looks into a package, and prints a command under which the test passes', async () => {
    const cwd = app({});
    const made = await json(['new', 'dataloader', '--out', 'my probes\\R&D'], { cwd });
    assert.deepEqual([made.standIn, made.function, made.use], [false, 'load', './my probes/R&D/probe.js']);
    assert.match(succeeded(await typed(made.test, { cwd })).stdout, /pass [1-9]/);
  });
});

describe('On Windows, probewright export', () => {
  it('writes a copy that runs, with advice from another drive, and replaces it', async () => {
    app({ 'advice.cjs': "exports.note = () => console.log('advice');" }, 'D:\\shared');
    const cwd = app({ ...SHOP, '.otel.yml': rule("{ before: 'D:\\shared\\advice.cjs#note' }") });
    for (const _ of ['written', 'replaced']) {
      const { files } = await json(['export', 'src', '--out', 'my copy'], { cwd });
      assert.equal(only(files).path, 'billing/cards.cjs');
    }
    assert.deepEqual(readdirSync(onHost(cwd)).sort(), ['.otel.yml', 'my copy', 'package.json', 'src']);
    const copy = 'my copy\\billing\\cards.cjs';
    assert.deepEqual(await windows(['node', copy], { cwd }), { code: 0, stdout: '', stderr: '' });
    // The agent is only the SDK here.
    const env = { NODE_OPTIONS: '--import probewright/register', PROBEWRIGHT_REWRITING_ENABLED: 'false' };
    assert.equal((await traced(['node', copy], { cwd, env })).stdout, 'advice\n');
  });

  it('refuses its input in another letter case', async () => {
    const { code, stderr } = await probewright(['export', 'src', '--out', 'SRC\\copy'], { cwd: app(SHOP) });
    assert.equal(code, 2);
    assert.match(stderr, /overlaps the input/);
  });
});

describe('On Windows, --out on a drive that is not there', () => {
  for (const args of [
    ['export', 'src'],
    ['new', 'dataloader'],
  ]) {
    it(`is refused by ${args[0]}`, async () => {
      const { code, stderr } = await probewright([...args, '--out', 'Q:\\out'], { cwd: app(SHOP) });
      assert.equal(stderr, 'probewright: there is no drive Q:\\; name another --out\n');
      assert.equal(code, 2);
    });
  }
});

describe('On Windows, a command to paste', () => {
  it('gives cmd.exe its words and variables as text', async () => {
    const { formatCommand } = await importSource('src/cli/project/shell.ts');
    const env = { A: 'a & %OS%', B: '[{"module":"a|b"}]' };
    const texts = ['two words', '', 'R&D', 'say "hi"', 'my dir\\', '50%', '%OS%'];
    const cwd = app({
      'echo.cjs': 'console.log(JSON.stringify([process.env.A, process.env.B, ...process.argv.slice(2)]));',
    });
    const { stdout } = succeeded(
      await typed(formatCommand({ env, words: ['node', 'echo.cjs', ...texts] }, 'cmd'), { cwd }),
    );
    assert.deepEqual(JSON.parse(stdout), [env.A, env.B, ...texts]);
  });
});
