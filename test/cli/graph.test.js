import assert from 'node:assert/strict';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';
import { SHOP } from './shop.js';
import { probewright } from './support.js';

describe('probewright graph', () => {
  const cwd = project(SHOP);
  const graph = (...args) => probewright(['graph', ...args], { cwd });

  it('draws a tree for each entry point, down to the calls that wait', async () => {
    const { stdout, stderr, code } = await graph('--from', 'GET /*r*');
    assert.deepEqual([stderr, code], ['', 0]);
    assert.equal(
      stdout,
      `GET /orders
└─ app.get /orders  app.js:7
   └─ list  src/orders.js:5
      └─ stockOf  → fetch  src/orders.js:2, in a loop

GET /reports
└─ app.get /reports  app.js:8
   └─ report  → pg, node:fs  src/orders.js:9

`,
    );
  });

  it('answers who calls a function or a library', async () => {
    const [toFunction, toLibrary] = await Promise.all([
      graph('--to', 'checkPassword'),
      graph('--to', 'fs', '--json'),
    ]);
    assert.deepEqual(toFunction.stdout.match(/^\S+ \/\w+|\w+(?= {2}src)/gm), [
      'POST /login',
      'login',
      'verify',
      'checkPassword',
    ]);
    const { functions, sinks, entries } = JSON.parse(toLibrary.stdout);
    assert.deepEqual(
      [entries.map(({ label }) => label), sinks.map(({ library }) => library)],
      [['GET /reports'], ['node:fs']],
    );
    assert.ok(
      functions.some(({ name }) => name === 'report') && !functions.some(({ name }) => name === 'list'),
    );
  });

  it('prints the same JSON with a cold cache, a warm one and none, wherever the app lies', async () => {
    const env = { PROBEWRIGHT_REWRITING_CACHE_FOLDER: project() };
    const cold = await probewright(['graph', '--json'], { cwd, env });
    assert.equal(
      readdirSync(join(env.PROBEWRIGHT_REWRITING_CACHE_FOLDER, `probewright-${process.geteuid()}`)).length,
      4,
    );
    const others = await Promise.all([
      probewright(['graph', '--json'], { cwd, env }),
      probewright(['graph', project(SHOP), '--json'], { env: { PROBEWRIGHT_REWRITING_CACHE: 'false' } }),
    ]);
    assert.deepEqual(others, [cold, cold]);
    const { functions, calls, entries, sinks } = JSON.parse(cold.stdout);
    const [login, verify] = ['login', 'verify'].map((name) => functions.find((each) => each.name === name));
    assert.deepEqual(login, { id: login.id, name: 'login', file: 'src/users.js', line: 9, column: 17 });
    assert.ok(calls.some(({ from, to }) => from === login.id && to === verify.id));
    assert.equal(
      functions.find(({ id }) => id === entries.find(({ label }) => label === 'POST /login').function).line,
      6,
    );
    assert.deepEqual(
      sinks
        .filter((sink) => sink.function === functions.find(({ name }) => name === 'report').id)
        .map(({ library }) => library),
      ['node:fs', 'pg'],
    );
  });

  it('solves anew when a file, an imported test helper or the way of an import has changed', async () => {
    const paths = (to) => JSON.stringify({ compilerOptions: { paths: { store: [to] } } });
    const folder = project({
      'tsconfig.json': paths('./a.ts'),
      'app.ts': "import { load } from 'store'; import { help } from './test/help'; load(); help();",
      'a.ts': 'function first() {} export { first as load };',
      'b.ts': 'function second() {} export { second as load };',
      'test/help.ts': 'function third() {} export { third as help };',
    });
    const env = { PROBEWRIGHT_REWRITING_CACHE_FOLDER: project() };
    const calledAfter = async (file, text) => {
      if (file) writeFileSync(join(folder, file), text);
      const { functions, calls } = JSON.parse(
        (await probewright(['graph', '--json'], { cwd: folder, env })).stdout,
      );
      return calls
        .map(({ to }) => functions[to].name)
        .sort()
        .join();
    };
    assert.equal(await calledAfter(), 'first,third');
    assert.equal(await calledAfter('tsconfig.json', paths('./b.ts')), 'second,third');
    assert.equal(
      await calledAfter('test/help.ts', 'function fourth() {} export { fourth as help };'),
      'fourth,second',
    );
    assert.equal(await calledAfter('b.ts', 'function fifth() {} export { fifth as load };'), 'fifth,fourth');
  });

  it('keeps names from the source as text, on a terminal and for Graphviz', async () => {
    const hostile = project({
      'app.js': `const o = { 'a"]\\\\ &amp;\\x1b[2J'() { fetch(); } }; o[process.argv[2]]();`,
    });
    const [text, dot] = await Promise.all(
      [[], ['--dot']].map((args) => probewright(['graph', ...args], { cwd: hostile })),
    );
    assert.ok(text.stdout.includes('o.a"]\\ &amp;\\u001b[2J  → fetch'), text.stdout);
    assert.ok(dot.stdout.includes(String.raw`[label="o.a\"]\\ &amp;amp;\\u001b[2J\napp.js:1"]`), dot.stdout);
  });

  it('says what it has skipped, and when it has reached its budget', async () => {
    const broken = project({ ...SHOP, 'src/bad.js': 'const = 1' });
    const { stdout, stderr, code } = await probewright(['graph', '--json', '--budget', '300'], {
      cwd: broken,
    });
    assert.deepEqual([code, JSON.parse(stdout).partial, JSON.parse(stdout).skipped.length], [0, true, 1]);
    assert.match(
      stderr,
      /src\/bad.js is skipped, as line 1 does not parse.*\n.*the graph is partial.*--budget/,
    );
  });

  it('refuses a folder that is missing or has no code, and a name that it does not know', async () => {
    const results = await Promise.all([
      graph('nowhere'),
      graph(project()),
      graph('--to', 'nothing'),
      graph('--budget', 'x'),
    ]);
    assert.deepEqual(
      results.map(({ code, stdout }) => [code, stdout]),
      [
        [2, ''],
        [1, ''],
        [2, ''],
        [2, ''],
      ],
    );
    assert.match(results[2].stderr, /--to nothing names no function, file or library/);
  });
});

describe('probewright points', () => {
  const FILE = `import { basename } from 'node:path'; import { EventEmitter } from 'node:events'; import * as own from '../own.mjs';
const run = (...all) => all.forEach((each) => each?.call?.());
run('/a/*', () => {},
  () => {});
run('/a/b', () => basename('a'));
class A { get x() {}
  set x(v) {}
  [Symbol.iterator]() {}
  'odd [name]*'() { basename('b'); basename('c'); } }
const made = run(function () { new EventEmitter(); });
(() => own.f())();
//otel:span
function marked() {}
//otel:ignore
function exempt() {}
const a = new A(); a.x = a.x; a[Symbol.iterator](); a['odd [name]*'](); marked(); exempt();`;

  it('gives each place a pointcut that selects just it in a real run, and names the rules that do', async () => {
    const files = { '[id]/app.mjs': FILE, 'own.mjs': 'export function f() {}' };
    const listed = await probewright(['points', '[id]/app.mjs', '--json'], { cwd: project(files) });
    const { points } = JSON.parse(listed.stdout);
    assert.deepEqual(
      points
        .filter(({ kind }) => kind !== 'function')
        .map(({ kind, name, line }) => `${line} ${kind} ${name}`),
      ['5 call basename', '9 call basename', '9 call basename', '10 new new EventEmitter', '11 call f'],
    );
    assert.deepEqual(
      points.filter(({ rules }) => rules.length > 0).map(({ name }) => name),
      ['marked'],
    );
    assert.deepEqual(
      points.filter(({ pointcut }) => !pointcut).map(({ name }) => name),
      ['exempt'],
    );

    // Each rule leaves its own attribute on whatever it selects.
    const usable = points.filter(({ pointcut }) => pointcut);
    const rules = usable.map(({ pointcut }, at) => [
      `r${at}`,
      { pointcut, advice: [{ span: { attributes: { [`r${at}`]: 'args.length' } } }] },
    ]);
    const cwd = project({ ...files, '.otel.yml': { instrumentation: Object.fromEntries(rules) } });
    const { spans, stderr } = await runApp(join(cwd, '[id]/app.mjs'), { cwd });
    assert.equal(stderr, '');
    for (const [at, { name, line, column }] of usable.entries()) {
      const own = spans.filter(({ attributes }) => `r${at}` in attributes);
      const places = new Set(
        own.map(
          (span) =>
            `${span.name} ${span.attributes['code.line.number']}:${span.attributes['code.column.number']}`,
        ),
      );
      assert.deepEqual([...places], [`${name} ${line}:${column}`]);
    }
    const again = await probewright(['points', '[id]/app.mjs'], { cwd });
    assert.match(
      again.stdout,
      /^ +5 {2}function {2}run \/a\/b {2}selected by r\d+\n +\{ file: "\\\\\[id\\\\\]\/app.mjs", passed-to: "run \/a\/b" \}$/m,
    );
  });

  it("names a dependency's file by its package", async () => {
    const cwd = project({
      'node_modules/lib/package.json': { name: 'lib', version: '1.0.0' },
      'node_modules/lib/src/a.js': 'function inner() {}',
    });
    const { stdout } = await probewright(['points', 'node_modules/lib/src/a.js', '--json'], { cwd });
    assert.deepEqual(JSON.parse(stdout).points[0].pointcut, {
      'import-path': 'lib',
      file: 'src/a.js',
      function: 'inner',
    });
  });

  it('refuses a file that is missing or does not parse', async () => {
    const cwd = project({ 'bad.js': '\n(' });
    const [missing, bad] = await Promise.all(
      ['none.js', 'bad.js'].map((file) => probewright(['points', file], { cwd })),
    );
    assert.deepEqual([missing.code, bad.code], [2, 1]);
    assert.match(bad.stderr, /bad.js is skipped, as line 2 does not parse/);
  });
});
