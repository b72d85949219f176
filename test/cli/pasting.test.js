import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { importSource } from '../support/unit.js';

const { formatCommandLines, formatCommand } = await importSource('src/cli/project/shell.ts');
const WINDOWS = ['cmd', 'PowerShell'];

describe('A command to paste', () => {
  it('gives sh its words and variables as text, on one line or several', () => {
    const texts = ['two words', '', "it's", '$HOME `id` "a" \\'];
    const script = 'JSON.stringify([process.env.A, process.env.B, ...process.argv.slice(1)])';
    const command = { env: { A: texts[2], B: texts[3] }, words: [process.execPath, '-p', script, ...texts] };
    assert.equal(formatCommandLines(command).length, 3);
    for (const line of [formatCommand(command), formatCommandLines(command).join('\n')])
      assert.deepEqual(JSON.parse(execSync(line)), [texts[2], texts[3], ...texts]);
  });

  it('is shown once where the shells of Windows agree', () => {
    const words = ['node', '--test', 'R&D probes/probe.test.js'];
    assert.deepEqual(formatCommandLines({ words }, WINDOWS), ['node --test "R&D probes/probe.test.js"']);
  });

  it('is shown for each of them where they differ', () => {
    const command = { env: { A: 'a & b', B: '["$x|%y%"]' }, words: ['node', '$5%.js', 'my dir\\'] };
    assert.deepEqual(formatCommandLines(command, WINDOWS), [
      'In cmd:',
      '  set "A=a & b"',
      '  set B=[^"$x^|%%cd:~,%y%%cd:~,%^"]',
      '  node "$5%%cd:~,%.js" "my dir\\\\"',
      'In PowerShell:',
      '  $env:A = "a & b"',
      '  $env:B = "[`"`$x|%y%`"]"',
      '  node "`$5%.js" "my dir\\"',
    ]);
  });
});
