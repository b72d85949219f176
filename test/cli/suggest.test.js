import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';
import { skipBecause } from '../support/skip.js';
import { SHOP } from './shop.js';
import { converse, hasTerminal, probewright } from './support.js';

const suggest = (cwd, ...args) => probewright(['suggest', ...args], { cwd });
const reasonsIn = ({ stdout }) =>
  Object.fromEntries(JSON.parse(stdout).suggestions.map(({ name, reason }) => [name, reason]));
const configOf = (cwd) => readFileSync(join(cwd, '.otel.yml'));
const RUN = ['--', process.execPath, 'app.js'];

describe('probewright suggest', () => {
  it('goes by the graph, with a reason for each function, and changes nothing', async () => {
    const cwd = project(SHOP);
    const [json, text] = await Promise.all([suggest(cwd, '--json'), suggest(cwd)]);
    assert.deepEqual(reasonsIn(json), {
      report: 'reached from GET /reports; leads to node:fs and pg; no probe traces node:fs',
      list: 'reached from GET /orders; leads to fetch; calls fetch in a loop, which may be an N+1',
    });
    assert.match(
      text.stdout,
      /^ {2}1\. report {2}src\/orders.js:9\n.*\n[\s\S]*^instrumentation:\n {2}report:\n {4}pointcut: \{ file: src\/orders.js, function: report \}/m,
    );
    assert.ok(!existsSync(join(cwd, '.otel.yml')));
  });

  it('proposes five spans for a route at most, and no more a second time', async () => {
    const steps = Array.from({ length: 9 }, (_, at) => `step${at}`);
    const cwd = project({
      'app.js': `${steps.map((name) => `async function ${name}() { await fetch(''); await require('fs').promises.stat(''); }`).join('\n')}
        require('express')().get('/', async () => { ${steps.map((name) => `await ${name}();`).join(' ')} });`,
    });
    assert.equal(JSON.parse((await suggest(cwd, '--json', '--write', '--yes')).stdout).suggestions.length, 5);
    assert.deepEqual(JSON.parse((await suggest(cwd, '--json')).stdout).suggestions, []);
  });

  it('ranks a run by the time that no span explains, and takes the graph for the routes that did not run', async () => {
    const result = await suggest(project(SHOP), '--json', ...RUN);
    assert.deepEqual([result.stderr, result.code], ['done\n', 0]);
    const reasons = reasonsIn(result);
    const [, own, whole] = /^([\d,]+) of ([\d,]+) ms in POST \/login that no span explains$/
      .exec(reasons.checkPassword)
      .map((text) => Number(text.replace(',', '')));
    assert.ok(own >= 895 && own <= whole, reasons.checkPassword);
    assert.match(reasons.total, /ms in GET \/sum that no span explains/);
    assert.ok(/N\+1|explains/.test(reasons.list));
    assert.equal(Object.keys(reasons).at(-1), 'report');
    // Helpers, callers with the same time, and a function that is called three million times.
    assert.deepEqual(
      Object.keys(reasons).filter((name) => /^(sleep|verify|add|catchAsync|Promise)/.test(name)),
      [],
    );
  });

  it('takes a directive or a span of the app for an explanation', async () => {
    const cwd = project({
      'app.js': `const tracer = require('@opentelemetry/api').trace.getTracer('app');
        const block = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
        //otel:span
        async function marked() { await inMarked(); }
        async function inMarked() { await block(300); return 1; }
        async function inSpan() { await block(300); return 1; }
        async function bare() { await block(300); return 1; }
        async function main() { await marked(); await tracer.startActiveSpan('own', (span) => inSpan().then(() => span.end())); await bare(); process.exit(3); }
        main();`,
    });
    const result = await suggest(cwd, '--json', ...RUN);
    assert.deepEqual(
      Object.keys(reasonsIn(result)).filter((name) => name !== 'main'),
      ['bare'],
    );
    assert.match(result.stderr, /the command ended with exit code 3/);
  });

  it('writes rules that give just the proposed spans, for the compiled code too, and none a second time', async () => {
    const source = `const wait = (ms: number) => new Promise((resolve) => setTimeout(resolve, ms));
      class Orders { load = async () => { await wait(200); return 1; }; other() {} }
      const wrap = (f: () => unknown) => f; export const job = wrap(async () => { await wait(300); new Orders().other(); await new Orders().load(); });
      job();`;
    const built = transformSync(source, {
      loader: 'ts',
      format: 'cjs',
      target: 'es2020',
      tsconfigRaw: { compilerOptions: { useDefineForClassFields: false } },
    }).code;
    const cwd = project({
      'tsconfig.json': { compilerOptions: { outDir: 'dist' } },
      'src/app.ts': source,
      'dist/app.js': built,
    });
    const args = ['--write', '--yes', '--', process.execPath, 'dist/app.js'];
    const first = await suggest(cwd, ...args);
    assert.match(
      first.stdout,
      /^Create .*\.otel\.yml:\n[\s\S]*^\+ +pointcut: \{ file: \[src\/app.ts, dist\/app.js\], assigned-to: job \}[\s\S]*^Added 2 rules\.$/m,
    );
    const written = configOf(cwd);
    const { spans, stderr } = await runApp(join(cwd, 'dist/app.js'), { cwd });
    assert.deepEqual([spans.map(({ name }) => name), stderr], [['load', 'job'], '']);
    assert.match((await suggest(cwd, ...args)).stdout, /nothing to add/);
    assert.deepEqual(configOf(cwd), written);
  });

  const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le');
  const RULES = [
    'report-2:',
    '  pointcut: { file: src/orders.js, function: report }',
    '  advice: [span: {}]',
  ];
  for (const [name, before, after] of [
    [
      'UTF-16 with CRLF and comments',
      utf16(
        '# ours\r\ninstrumentation:\r\n    report: # é\r\n        enabled: false\r\n        pointcut: { function: list }\r\n        advice: [span: {}]\r\n# last\r\ndebug: false\r\n',
      ),
      utf16(
        `# ours\r\ninstrumentation:\r\n    report: # é\r\n        enabled: false\r\n        pointcut: { function: list }\r\n        advice: [span: {}]\r\n${RULES.map((line) => `    ${line}\r\n`).join('')}# last\r\ndebug: false\r\n`,
      ),
    ],
    [
      'one line in braces',
      Buffer.from('{ instrumentation: { report: { pointcut: { function: list }, advice: [span: {}] } } }'),
      Buffer.from(
        '{ instrumentation: { report: { pointcut: { function: list }, advice: [span: {}] }, report-2: { pointcut: { file: src/orders.js, function: report }, advice: [{ span: {} }] } } }',
      ),
    ],
  ]) {
    it(`keeps a file as it is written: ${name}`, async () => {
      const cwd = project({ ...SHOP, '.otel.yml': before });
      assert.equal((await suggest(cwd, '--write', '--yes')).code, 0);
      assert.deepEqual(configOf(cwd), after);
    });
  }

  for (const empty of ['{}', 'null']) {
    it(`writes a block in the place of ${empty}, and not one long line`, async () => {
      const cwd = project({ ...SHOP, '.otel.yml': `instrumentation: ${empty} # ours\ndebug: false\n` });
      await suggest(cwd, '--write', '--yes');
      assert.match(
        String(configOf(cwd)),
        /^instrumentation: # ours\n( {2}[\w-]+:\n {4}pointcut: .*\n {4}advice: .*\n)+debug: false\n$/,
      );
    });
  }

  it('shows the change and writes nothing without a yes, or into a file that it cannot read', async () => {
    const [plain, broken] = [project(SHOP), project({ ...SHOP, '.otel.yml': 'probes: [\n' })];
    const [unasked, refused] = await Promise.all([
      suggest(plain, '--write'),
      suggest(broken, '--write', '--yes'),
    ]);
    assert.match(unasked.stdout, /^\+ instrumentation:$/m);
    assert.deepEqual([unasked.code, existsSync(join(plain, '.otel.yml'))], [2, false]);
    assert.match(refused.stderr, /\.otel\.yml:\d+: .*nothing was changed/);
    assert.deepEqual([refused.code, String(configOf(broken))], [1, 'probes: [\n']);
  });

  it('says so when the command cannot be started, or runs none of the app', async () => {
    const cwd = project(SHOP);
    const [missing, idle, bare] = await Promise.all([
      suggest(cwd, '--', 'no-such-command'),
      suggest(cwd, '--json', '--', 'true'),
      suggest(cwd, 'node', 'app.js'),
    ]);
    assert.deepEqual([missing.code, idle.code, bare.code], [127, 0, 2]);
    assert.match(idle.stderr, /ran no function .* goes by the graph alone/);
    assert.deepEqual(Object.keys(reasonsIn(idle)), ['report', 'list']);
  });

  it('has a list to tick on a terminal, after a run that Ctrl-C has ended', async function () {
    if (!hasTerminal()) skipBecause(this, "util-linux's `script` is not on PATH");
    const cwd = project({ ...SHOP, 'app.js': SHOP['app.js'].replace('server.close();', '') });
    const steps = [
      ['done', '\x03'],
      ['Which should get a span', ' \r'],
      ['Go ahead', '\r'],
    ];
    const { code, screen } = await converse('suggest --write -- "$NODE" app.js', cwd, steps);
    assert.equal(code, 0, screen);
    assert.match(screen, /checkPassword \(src\/users.js:2\): [\d,]+ of/);
    // On a busy machine, the function that computes comes first.
    const [, unticked] = /◼ (\w+) \(/.exec(screen);
    assert.doesNotMatch(String(configOf(cwd)), new RegExp(`function: ${unticked} `));
    assert.match(String(configOf(cwd)), /function: report/);
  });
});
