import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { probewright } from './support.js';

const APP = `//otel:span\nfunction first() {}\n${'0;\n'.repeat(10)}//otel:span\nconst second = () => {\n\treturn 1;\n};\n`;
const FILES = {
  'src/app.js': APP,
  'src/plain.js': 'function other() {}\n',
  'node_modules/tool/package.json': { name: 'tool', version: '1.0.0' },
  'node_modules/tool/index.js': 'function inner() {}\n',
  '.otel.yml': 'instrumentation: { inner: { pointcut: { import-path: tool }, advice: [span: {}] } }',
};

describe('probewright diff', () => {
  it('prints a patch that gives just what --out writes, less the source map', async () => {
    const cwd = project(FILES);
    const { stdout, stderr, code } = await probewright(['diff', '--out', 'kept'], { cwd });
    assert.deepEqual([stderr, code, readFileSync(join(cwd, 'src/app.js'), 'utf8')], ['', 0, APP]);
    const changed = ['node_modules/tool/index.js', 'src/app.js'];
    assert.deepEqual(
      readdirSync(join(cwd, 'kept'), { recursive: true })
        .filter((name) => name.endsWith('.js'))
        .sort(),
      changed,
    );
    assert.equal(stdout.match(/^@@/gm).length, 3);

    // A second run must not treat the first run's output as source.
    assert.deepEqual(await probewright(['diff', '--out', 'kept'], { cwd }), {
      stdout,
      stderr,
      code,
      signal: null,
    });
    execFileSync('git', ['apply', '--whitespace=nowarn'], { cwd, input: stdout });
    for (const name of changed) {
      const kept = readFileSync(join(cwd, 'kept', name), 'utf8');
      assert.equal(readFileSync(join(cwd, name), 'utf8'), kept.slice(0, kept.lastIndexOf('//# ')));
    }
  });

  it('reports the given files alone as JSON, and fails for a mistake', async () => {
    const cwd = project({ ...FILES, 'src/faulty.js': '//otel:span a:"\nfunction f() {}' });
    const { stdout, code } = await probewright(['diff', '--json', 'src'], { cwd });
    const { files, mistakes } = JSON.parse(stdout);
    assert.deepEqual([code, files.map(({ path }) => path)], [1, [join(cwd, 'src/app.js')]]);
    assert.deepEqual(files[0].matches[0], { name: 'first', line: 2, column: 1, rules: ['directives/span'] });
    assert.match(mistakes.join('\n'), /^\S+faulty\.js:1:15: /);
  });

  it('keeps escape codes in the source from the terminal', async () => {
    const { stdout } = await probewright(['diff'], {
      cwd: project({ 'a.js': '//otel:span\nconst f = () => "\x1b[2J";' }),
    });
    assert.ok(stdout.includes('\\u001b[2J') && !stdout.includes('\x1b'));
  });

  it('says when nothing changes, when a file is missing, and when --out would overwrite source', async () => {
    const cwd = project(FILES);
    const runs = await Promise.all(
      [['src/plain.js'], ['gone.js'], ['--out', '.']].map((args) => probewright(['diff', ...args], { cwd })),
    );
    assert.deepEqual(
      runs.map(({ stdout, stderr, code }) => [stdout, stderr.replace(`${cwd}/`, ''), code]),
      [
        ['', 'probewright: no rule or directive changes this file\n', 0],
        ['', 'probewright: gone.js does not exist\n', 2],
        [
          '',
          'probewright: --out would overwrite src/app.js, which is not an earlier output; name another folder\n',
          2,
        ],
      ],
    );
    assert.equal(readFileSync(join(cwd, 'src/app.js'), 'utf8'), APP);
  });
});
