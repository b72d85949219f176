import assert from 'node:assert/strict';
import { existsSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { app, CLI, NODE_FOLDER, onHost, probewright, read, start, succeeded, windows } from './wine.js';

const WORK = '//otel:span\nfunction work() {}\nwork();\n';
const ECHO = {
  'echo.cjs': `${WORK}console.log(JSON.stringify(process.argv.slice(2)));\nprocess.exitCode = 7;\n`,
  'my tools/say.cmd': '@node "%~dp0..\\echo.cjs" %*\n',
};
const TEXTS = [
  ...['two words', '', 'say "hi"', '"', '"&echo injected', 'a&b', 'a|b', 'a^b', '<a>b', '(a)', '!OS!'],
  ...['a;b,c=d', '*', 'ends\\', 'C:\\my files\\', 'a\\"b', 'größe 日本'],
];
const PERCENTS = ['%OS%', '50%', '%%'];

async function assertPassed(command, texts) {
  const result = await probewright(['run', '--quiet', '--', ...command, ...texts], { cwd: app(ECHO) });
  assert.deepEqual(result, { code: 7, stdout: `${JSON.stringify(texts)}\n`, stderr: '' });
}

describe('On Windows, probewright run', () => {
  it('runs npm start, and writes the report', async () => {
    const scripts = { start: 'node app.cjs' };
    const cwd = app({
      'package.json': { name: 'shop', scripts },
      'app.cjs': WORK,
      'my traces.html': 'earlier',
    });
    const { stderr } = succeeded(
      await probewright(['run', '--report', 'my traces.html', '--', 'npm', 'start'], { cwd }),
    );
    assert.match(stderr, /\bwork\b[\s\S]*wrote 1 trace with 1 span to my traces.html/);
    assert.match(read(`${cwd}\\my traces.html`), /"name":"work"/);
  });

  it("keeps an npm script's arguments and exit code", async () => {
    const cwd = app({ ...ECHO, 'package.json': { scripts: { start: 'node echo.cjs' } } });
    const result = await probewright(
      ['run', '--quiet', '--', 'npm', 'start', '--silent', '--', 'two words', ''],
      {
        cwd,
      },
    );
    assert.deepEqual(result, { code: 7, stdout: '["two words",""]\n', stderr: '' });
  });

  it('gives a program its arguments as text', () =>
    assertPassed(['node', 'echo.cjs'], [...TEXTS, ...PERCENTS, 'a\nb']));

  for (const name of ['my tools\\say', './my tools/say.CMD'])
    it(`gives the batch file ${name} its arguments as text`, () => assertPassed([name], TEXTS));

  it('keeps cmd.exe from expanding a % in the line that starts a batch file', async () => {
    // Unlike Windows, Wine expands once more inside a batch file. So the line that cmd.exe would get is
    // caught, and given to it with a program in the batch file's place.
    const cwd = app({
      ...ECHO,
      'swap.cjs': `const { prototype } = require('node:child_process').ChildProcess;
        const { spawn } = prototype;
        prototype.spawn = function (options) {
          const args = options.args.map((arg) => arg.replace(/"[^"]*say\\.cmd"/i, 'node echo.cjs swapped'));
          return spawn.call(this, { ...options, args });
        };`,
    });
    const words = ['node', '--require', './swap.cjs', CLI[1], 'run', '--', 'my tools\\say', ...PERCENTS];
    assert.deepEqual(JSON.parse((await windows(words, { cwd })).stdout), ['swapped', ...PERCENTS]);
  });

  it('refuses a line break, which a batch file would take for the next command', async () => {
    const { code, stdout, stderr } = await probewright(['run', '--', 'my tools\\say', 'a\necho b'], {
      cwd: app(ECHO),
    });
    assert.deepEqual({ code, stdout }, { code: 126, stdout: '' });
    assert.match(stderr, /^probewright: cannot run my tools\\say: .*line breaks/);
  });

  it('says why a command cannot start', async () => {
    const cwd = app(ECHO);
    const missing = await probewright(['run', '--', 'nowhere'], { cwd });
    assert.deepEqual(missing, {
      code: 127,
      stdout: '',
      stderr: 'probewright: command not found: nowhere; check its spelling and your PATH\n',
    });
    assert.match((await probewright(['run', '--', 'npm start'], { cwd })).stderr, /use cmd \/c "…"/);
    assert.match(
      (await probewright(['run', '--report', 'out\\', '--', 'node'], { cwd })).stderr,
      /not a file/,
    );
  });

  it('adds to variables that are set in another letter case, for a project on another drive', async () => {
    const cwd = app({ 'app.cjs': `${WORK}console.log(typeof gc);` }, 'D:\\not installed');
    const env = { Node_Options: '--expose-gc', otel_exporter_otlp_traces_protocol: 'grpc' };
    const { stdout, stderr } = succeeded(
      await probewright(['run', '--json', '--', 'node', 'app.cjs'], { cwd, env }),
    );
    assert.equal(stdout, 'function\n');
    assert.equal(JSON.parse(stderr).spans[0].name, 'work');
  });

  it('leaves Ctrl-C to the command, which gets it from the console', async () => {
    const cwd = app({
      'app.cjs': `const fs = require('node:fs');
        fs.writeFileSync('started', '');
        const timer = setInterval(() => {
          if (!fs.existsSync('finish')) return;
          clearInterval(timer);
          ${WORK}
        }, 50);`,
      // It notes the event without a listener, which by itself would keep the process alive.
      'note.cjs': `const { emit } = process;
        process.emit = function (name, ...rest) {
          if (name === 'SIGINT') setTimeout(() => require('node:fs').writeFileSync('interrupted', ''), 500);
          return emit.call(this, name, ...rest);
        };`,
    });
    // Given a bare name, Wine would put a launcher in between.
    const { child, result } = start(
      [`${NODE_FOLDER}\\node.exe`, '--require', './note.cjs', CLI[1], 'run', '--', 'node', 'app.cjs'],
      { cwd },
    );
    const appears = async (name) => {
      for (let tries = 0; tries < 300 && !existsSync(onHost(`${cwd}\\${name}`)); tries++) await sleep(100);
      assert.ok(existsSync(onHost(`${cwd}\\${name}`)), `it was never ${name}`);
    };
    await appears('started');
    // Wine converts the signal to a Ctrl-C, for this process only.
    child.kill('SIGINT');
    await appears('interrupted');
    writeFileSync(onHost(`${cwd}\\finish`), '');
    assert.match(succeeded(await result).stderr, /\bwork\b/);
  });
});
