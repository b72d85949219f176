import assert from 'node:assert/strict';
import {
  chmodSync,
  existsSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { installed, linkTo, project } from '../support/project.js';
import { probewright } from './support.js';

const HEAD = '#!/usr/bin/env node\n/*! Licensed under MIT */\n';
const FILES = {
  'package.json': { name: 'shop', type: 'module', files: ['src'] },
  '.otel.yml': `instrumentation:
  payments:
    pointcut: { function: charge }
    advice:
      - span: { attributes: { amount: 'args[0]' } }
      - after: ./otel/advice.js#note
      - wrap: ./src/double.cjs#double
`,
  'otel/advice.js': `import { seen } from '../src/state.js';
import { label } from './label.js';
export const note = ({ result }) => seen.push(label + result);`,
  'otel/label.js': "export const label = 'charged ';",
  'src/double.cjs': 'exports.double = (value) => value * 2;',
  'src/state.js': 'export const seen = [];',
  'src/main.js': `${HEAD}import { early } from './cycle.js';
import './bare.js';
import { charge, fail } from './lib/shadow.cjs';
import { seen } from './state.js';
/** Is called before this file has run. */
//otel:span
export function hoisted() { return 'early'; }
//otel:span
async function checkOut() { return charge(4); }
try { fail(); } catch (error) { console.log(error.message); }
console.log(early, await checkOut(), seen);
`,
  'src/cycle.js': "import { hoisted } from './main.js';\nexport const early = hoisted();",
  'src/bare.js': '//otel:span\nfunction bare() {}\nbare();',
  'src/lib/shadow.cjs': `\uFEFF'use strict';
function require() { throw new Error('not the real one'); }
exports.charge = function charge(amount) { return amount; };
//otel:span
exports.fail = () => { throw new Error('declined'); };
`,
  'src/main.d.ts': '//otel:span\nexport declare function charge(): void;\n',
  'src/data.bin': Buffer.from([0, 255, 254]),
  'src/alias.js': linkTo('state.js'),
  'src/node_modules/other/index.js': '',
  'src/.git/HEAD': '',
  // The minimum that registers as an SDK.
  'sdk.cjs': `const { trace } = require('@opentelemetry/api');
const startSpan = (name) => ({
  isRecording: () => true, setAttribute() {}, setStatus() {},
  addEvent: (event) => console.log(event), end: () => console.log('ended', name),
});
trace.setGlobalTracerProvider({ getTracer: () => ({ startSpan }) });`,
};

// Makes one call of `fs` fail as on a full disk: the first whose arguments match `FAIL_AT`.
const FULL_DISK = `const fs = require('node:fs');
const [name, pattern] = process.env.FAIL_AT.split(' ');
const original = fs[name];
fs[name] = (...args) => {
  if (!new RegExp(pattern).test(args.join())) return original(...args);
  fs[name] = original;
  throw new Error('no space left on device');
};`;

const contentsOf = (folder) =>
  Object.fromEntries(
    readdirSync(folder, { recursive: true })
      .filter((name) => statSync(join(folder, name)).isFile())
      .map((name) => [name, readFileSync(join(folder, name), 'latin1')]),
  );

describe('probewright export', () => {
  let cwd;
  let result;
  let input;
  let copy;
  before(async () => {
    cwd = project({ ...FILES, 'node_modules/@opentelemetry/api': installed('api19') });
    chmodSync(join(cwd, 'src/main.js'), 0o755);
    input = contentsOf(join(cwd, 'src'));
    result = await probewright(['export', 'src', '--out', 'out'], { cwd });
    assert.deepEqual([result.stderr, result.code], ['', 0]);
    copy = contentsOf(join(cwd, 'out'));
    rmSync(join(cwd, 'node_modules/probewright'));
    rmSync(join(cwd, 'otel'), { recursive: true });
  });

  it('says what it did, what package.json needs and that probes do not apply', () => {
    assert.match(result.stdout, /3 files instrumented.*main\.js: hoisted, checkOut\n/s);
    assert.match(result.stdout, /add @opentelemetry\/api.*"files".*probes that patch/s);
  });

  it('leaves the input, and all but the selected functions, as they were', () => {
    assert.deepEqual(contentsOf(join(cwd, 'src')), input);
    for (const name of ['main.d.ts', 'data.bin', 'cycle.js']) assert.equal(copy[name], input[name]);
    assert.ok(copy['main.js'].startsWith(HEAD));
    assert.ok(copy['main.js'].includes('has run. */\n//otel:span\nexport function hoisted() {'));
    assert.ok(copy['lib/shadow.cjs'].startsWith("\xEF\xBB\xBF'use strict';"));
    assert.equal(statSync(join(cwd, 'out/main.js')).mode & 0o777, 0o755);
    assert.equal(readlinkSync(join(cwd, 'out/alias.js')), 'state.js');
    assert.deepEqual(
      Object.keys(copy).filter((name) => /node_modules|\.git/.test(name)),
      [],
    );
  });

  it('is inert with only the API, advice included', async () => {
    const { stdout, stderr } = await runApp(join(cwd, 'out/main.js'), { cwd, traced: false });
    assert.deepEqual([stdout, stderr], ['declined\nearly 4 []\n', '']);
  });

  it("traces and advises with the app's own SDK on API 1.9", async () => {
    const env = { OTEL_SEMCONV_EXCEPTION_SIGNAL_OPT_IN: 'logs' };
    const options = { cwd, env, traced: false, nodeArgs: ['--require', './sdk.cjs'] };
    const { stdout, stderr } = await runApp(join(cwd, 'out/main.js'), options);
    assert.equal(stderr, '');
    assert.equal(
      stdout,
      "ended hoisted\nended bare\nexception\nended fail\ndeclined\nended charge\nended checkOut\nearly 8 [ 'charged 8' ]\n",
    );
  });

  it('gives the same bytes in another folder, and doubles nothing under the agent', async () => {
    const other = project({
      ...FILES,
      'out/_probewright/export.json': { files: ['stale.js'] },
      'out/stale.js': '',
      'out/node_modules/kept': '',
    });
    const { stdout } = await probewright(['export', 'src', '--out', 'out', '--json'], { cwd: other });
    assert.deepEqual(
      JSON.parse(stdout).files.map(({ path }) => path),
      ['bare.js', 'lib/shadow.cjs', 'main.js'],
    );
    assert.deepEqual(contentsOf(join(other, 'out')), { ...copy, 'node_modules/kept': '' });

    const { spans, ...run } = await runApp(join(other, 'out/main.js'), { cwd: other });
    assert.deepEqual([run.stdout, run.stderr], ["declined\nearly 8 [ 'charged 8' ]\n", '']);
    assert.deepEqual(spans.map(({ name }) => name).sort(), ['bare', 'charge', 'checkOut', 'fail', 'hoisted']);
    const [charge, checkOut] = ['charge', 'checkOut'].map((name) => spans.find((span) => span.name === name));
    assert.equal(charge.parentSpanId, checkOut.spanId);
    assert.deepEqual(
      [charge.attributes.amount, charge.attributes['code.file.path']],
      [4, 'src/lib/shadow.cjs'],
    );
  });

  it('refuses an --out that overlaps the input or holds files of the user', async () => {
    const cwd = project({ ...FILES, 'old/_probewright/export.json': { files: [] }, 'old/mine.txt': '' });
    symlinkSync('src', join(cwd, 'link'));
    const cases = {
      'link/new/out': /overlaps/,
      '.': /overlaps/,
      otel: /neither empty/,
      old: /holds mine\.txt/,
    };
    for (const [out, reason] of Object.entries(cases)) {
      const { stderr, code } = await probewright(['export', 'src', '--out', out], { cwd });
      assert.match(stderr, reason);
      assert.equal(code, 2);
    }
    assert.ok(!existsSync(join(cwd, 'src/new')));
  });

  it('keeps the earlier export whole when there is a mistake', async () => {
    writeFileSync(join(cwd, 'src/faulty.js'), '//otel:span a:"\nfunction f() {}');
    const names = readdirSync(cwd);
    const { stderr, code } = await probewright(['export', 'src', '--out', 'out'], { cwd });
    assert.match(stderr, /faulty\.js:1:.*advice\.js#note .* cannot be copied.*nothing was written/s);
    assert.deepEqual([code, readdirSync(cwd), contentsOf(join(cwd, 'out'))], [1, names, copy]);
  });

  for (const [step, failAt] of Object.entries({
    'writing a file': 'writeFileSync /main.js,',
    'setting the earlier one aside': 'renameSync /earlier$',
    'taking over its .git': 'renameSync /fresh/.git$',
    'putting the new one in place': 'renameSync /fresh,',
  })) {
    it(`gives the earlier export back whole when ${step} fails`, async () => {
      const cwd = project({
        ...FILES,
        'full-disk.cjs': FULL_DISK,
        'out/_probewright/export.json': { files: ['earlier.js'] },
        'out/earlier.js': 'earlier',
        'out/node_modules/kept': 'kept',
        'out/.git/HEAD': 'main',
      });
      const state = () => [readdirSync(cwd), contentsOf(join(cwd, 'out'))];
      const before = state();
      const env = { NODE_OPTIONS: '--require ./full-disk.cjs', FAIL_AT: failAt };
      const { stdout, stderr, code } = await probewright(['export', 'src', '--out', 'out'], { cwd, env });
      assert.deepEqual(
        [stdout, stderr, code],
        ['', 'probewright: nothing was written: no space left on device\n', 1],
      );
      assert.deepEqual(state(), before);
    });
  }

  it('leaves no folder above a new --out when writing fails', async () => {
    const cwd = project({ ...FILES, 'full-disk.cjs': FULL_DISK });
    const names = readdirSync(cwd);
    const env = { NODE_OPTIONS: '--require ./full-disk.cjs', FAIL_AT: 'renameSync /fresh,' };
    const { code } = await probewright(['export', 'src', '--out', 'build/traced/out'], { cwd, env });
    assert.deepEqual([code, readdirSync(cwd)], [1, names]);
  });
});
