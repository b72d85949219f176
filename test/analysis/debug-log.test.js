import assert from 'node:assert/strict';
import { join } from 'node:path';
import { probewright } from '../cli/support.js';
import { project, ROOT } from '../support/project.js';
import { importSource } from '../support/unit.js';
import './support.js';

const { DEBUG_VARIABLE, parseQuery } = await importSource('src/analysis/explain.ts');
const { AppSources } = await importSource('src/analysis/link/sources.ts');
const { solve } = await importSource('src/analysis/solve.ts');
const limits = await importSource('src/analysis/limits.ts');

function solveFolder(folder, debug) {
  return solve(
    new AppSources(folder, { withDebugInfo: debug !== undefined }, () => {}),
    { dependencies: [], budget: undefined },
    { debug },
  );
}

/** Returns the lines of the debug log for an app that is one file, app.js, or the given files. */
function explain(query, files) {
  const lines = [];
  const folder = project(typeof files === 'string' ? { 'app.js': files } : files);
  solveFolder(folder, { query: parseQuery(query), print: (line) => lines.push(line) });
  return lines;
}

const getKinds = (lines) => lines.flatMap((line) => /^ {4}(\w+) /.exec(line)?.[1] ?? []);
const repeat = (count, create) => Array.from({ length: count }, (_, index) => create(index)).join('\n');

describe("the analysis's debug log", () => {
  it('follows a function through a field, a parameter and a return value', () => {
    const lines = explain(
      'app.js:5',
      `const box = { run() {} };
      function unbox(object) { return object.run; }
      const task = unbox(box);

      task();`,
    );
    assert.deepEqual(lines.slice(0, 2), [
      'callee of the call at app.js:5 in <module>',
      '  function box.run (app.js:1)',
    ]);
    assert.deepEqual(getKinds(lines), ['allocation', 'store', 'load', 'copy', 'return', 'copy']);
    assert.match(lines[6], /^ {4}return +app\.js:3 /);
  });

  it('follows a receiver into `this`, and selects a function by its name', () => {
    const lines = explain('Cart.total', 'class Cart { total() { return this.sum; } }\nnew Cart().total();');
    assert.deepEqual(lines.slice(0, 2), ['this in Cart.total', '  instance of Cart (app.js:2)']);
    assert.deepEqual(getKinds(lines), ['call', 'this']);
  });

  it('selects a property by its name, and names the model that moved a value', () => {
    const lines = explain(
      'job',
      'const state = {};\n[function work() {}].forEach((item) => { state.job = item; });',
    );
    assert.match(lines[0], /^property \.job of object /);
    assert.match(lines.join('\n'), /argument +app\.js:2 .*, by the model of \.forEach\(\)\n +store /);
  });

  it('selects a variable by its name or by the line that assigns it', () => {
    for (const query of ['second', 'app.js:3']) {
      assert.deepEqual(explain(query, 'const first = {};\n\nconst second = first;'), [
        'variable second in <module>',
        '  object (app.js:1)',
        '    allocation  app.js:1  → object literal in <module>',
        '    copy        app.js:1  → variable first in <module>',
        '    copy        app.js:3  → variable second in <module>',
      ]);
    }
  });

  it('shows the values that a set had no capacity for', () => {
    const calls = repeat(limits.STRING_CAPACITY + 1, (index) => `use('s${index}');`);
    const lines = explain('use', `function use(text) {}\n${calls}`);
    assert.ok(lines.includes(`  string "s${limits.STRING_CAPACITY}" (dropped: the set was at its capacity)`));
    assert.match(lines[lines.indexOf('  any string') + 1], /^ {4}widening +app\.js:8 /);
  });

  it('limits the number of sets, values and steps, and the length of a line', () => {
    const sets = explain(
      'key',
      repeat(limits.MAX_LOG_SETS + 3, () => '({ key() {} });'),
    );
    assert.equal(sets.at(-1), '… and 3 more value sets match');

    const stores = repeat(limits.MAX_LOG_VALUES + 2, () => 'object.key = () => {};');
    const values = explain('key', `const object = {};\n${stores}`);
    assert.equal(values.at(-1), '  … and 2 more values, of which 0 were dropped');

    const copies = repeat(100, (index) => `const f${index + 1} = f${index};`);
    const steps = explain('app.js:1', `f100();\nfunction f0() {}\n${copies}`);
    assert.equal(getKinds(steps).length, limits.MAX_LOG_STEPS);
    assert.ok(steps.includes(`    … ${102 - limits.MAX_LOG_STEPS} more steps`));

    const [, long] = explain('app.js:1', `(function ${'x'.repeat(1000)}() {})();`);
    assert.equal(long.length, limits.MAX_LOG_LINE_LENGTH);
  });

  it("escapes the control characters in the app's names and strings", () => {
    const lines = explain(
      'app.js:2',
      "const o = { '\\x1b[2J\\u202e': () => {} }, s = '\\x07';\no['\\x1b[2J\\u202e'](s);",
    );
    assert.match(lines.join(' '), /\\u001b\[2J\\u202e.*\\u0007/);
    assert.doesNotMatch(lines.join(' '), /[\p{Cc}\u202e]/u);
  });

  it('takes a path in any usual form, and is off for a blank value', () => {
    const files = { 'src/app.js': '(() => {})();' };
    for (const query of ['src/app.js:1', './src/app.js:1', 'src\\app.js:1', ' app.js:1 ']) {
      assert.ok(explain(query, files).includes('callee of the call at src/app.js:1 in <module>'), query);
    }
    assert.deepEqual([parseQuery(undefined), parseQuery(' ')], [undefined, undefined]);
  });

  it('says what is wrong with a query', () => {
    for (const [query, message] of [
      ['src/app.js', /expected a file and line such as .* but got "src\/app\.js"/],
      ['app.js:0', /expected a file and line/],
      ['a\x1bb', /but got "a\\u001bb"/],
      ['pp.js:1', /pp\.js is not among the analysed files/],
      ['app.js:2', /nothing to explain at app\.js:2/],
      ['missing', /nothing is named "missing"/],
    ]) {
      assert.throws(() => explain(query, 'work();'), message);
    }
  });

  it('does not change the graph', () => {
    for (const app of ['fastify', 'nest']) {
      const folder = join(ROOT, 'bench/graph/apps', app);
      const debug = { query: parseQuery('prototype'), print() {} };
      const describeGraph = ({ nodes, entries }) => [
        nodes.map((node) => [node.function.id, node.callees.size, [...node.sinks]]),
        entries.map(({ label }) => label),
      ];
      assert.deepEqual(describeGraph(solveFolder(folder, debug)), describeGraph(solveFolder(folder)));
    }
  });

  it('goes to stderr even if the graph is cached, and a bad query fails the command', async () => {
    const cwd = project({ 'app.js': 'function work() {}\nwork();' });
    const graph = (query) => probewright(['graph', '--json'], { cwd, env: { [DEBUG_VARIABLE]: query } });
    const plain = await graph('');
    const [logged, failed] = await Promise.all([graph('app.js:2'), graph('not valid')]);
    assert.deepEqual([plain.stderr, logged.stdout, logged.code], ['', plain.stdout, 0]);
    assert.match(logged.stderr, /^callee of the call at app\.js:2 in <module>\n {2}function work /);
    assert.deepEqual([failed.stdout, failed.code], ['', 1]);
    assert.match(failed.stderr, /^probewright: DEBUG_PROBEWRIGHT_ANALYSIS: expected a file and line .*\n$/);
  });
});
