import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { runApp } from 'probewright/testing';
import { PAGE, withReference } from '../../scripts/probe-reference.js';
import { readConfig } from '../config/read-config.js';
import { lineage, runFiles } from '../rules/support.js';
import { greeter } from '../support/greeter.js';
import { installed, project, ROOT } from '../support/project.js';
import { FORMATS } from '../support/run.js';
import { assertAttributes, only } from '../support/spans.js';

/** The code blocks of a page that open with a comment naming a file, by that name. */
function filesIn(page) {
  const blocks = readFileSync(join(ROOT, page), 'utf8').matchAll(
    /```\w+\n(?:\/\/|#) (\S+\.\w+)\n([\s\S]*?)```/g,
  );
  return Object.fromEntries([...blocks].map(([, name, text]) => [name, text]));
}

describe('the manual', () => {
  it('lists the probes and options as the manifests have them (`npm run docs` updates it)', () => {
    const page = readFileSync(PAGE, 'utf8');
    assert.match(page, /\| `express` \|/);
    assert.equal(page, withReference(page));
  });

  it('shows a configuration without mistakes', () => {
    const { warnings, ratio } = readConfig(filesIn('docs/starting/configuration.md')['.otel.yml']);
    assert.deepEqual([warnings, ratio], [[], 0.25]);
  });

  it('has recipes for sampling without mistakes', () => {
    const recipes = /## Recipes\n(.*?)\n## /s.exec(
      readFileSync(join(ROOT, 'docs/deploying/sampling.md'), 'utf8'),
    )[1];
    const all = [...recipes.matchAll(/\| `(.*)` \|$/gm)].map(([, text]) => `sampling:\n  ${text}`);
    assert.equal(all.length, 11);
    for (const text of [...all, filesIn('docs/deploying/sampling.md')['.otel.yml']])
      assert.deepEqual(readConfig(text).warnings, [], text);
  });
});

describe("the manual's tutorial on probes", () => {
  const files = filesIn('docs/extending/writing-a-probe.md');
  const library = greeter({ format: 'esm', source: files['node_modules/greeter/index.js'] });
  const inProject = (more) => project({ 'package.json': { type: 'module' }, ...files, ...library, ...more });

  /** Runs the tutorial's app, and returns the result with the two `greet` spans in the order of their calls. */
  async function runStep(config, more) {
    const cwd = inProject({ '.otel.yml': config, ...more });
    const result = await runApp(join(cwd, 'app.js'), { cwd });
    assert.deepEqual([result.stderr, result.code], ['', 0]);
    const greetings = result.spans.filter((span) => span.name === 'greet');
    const childCounts = greetings.map(
      ({ spanId }) => result.spans.filter((span) => span.parentSpanId === spanId).length,
    );
    return { ...result, greetings, childCounts };
  }

  for (const [title, config] of [
    ['step 1', files['.otel.yml']],
    ['the shorthand', 'use: [./shorthand.js]'],
  ]) {
    it(`creates a span for each call in ${title}, but loses the context in the queue`, async () => {
      const { greetings, childCounts } = await runStep(config);
      assert.deepEqual(childCounts, [2, 0]);
      assert.equal(greetings[1].status.message, 'Unknown guest: Bob');
    });
  }

  it('propagates the context through the queue in step 2', async () => {
    assert.deepEqual((await runStep('use: [./step-2.js]')).childCounts, [1, 1]);
  });

  it('adds a metric and an option in step 3', async () => {
    const { greetings, metrics, childCounts } = await runStep(
      'use: [./step-3.js]\nprobes: { greeter: { capture-names: true } }',
    );
    assert.deepEqual(childCounts, [1, 1]);
    assertAttributes(greetings[0], { 'greeter.name': 'Ada', 'greeter.version': '1.0.0' });
    // The failed call has `error.type`, and so a data point of its own.
    assert.equal(only(metrics, 'greeter.duration').points.length, 2);
  });

  it('exports no name in step 4', async () => {
    const { greetings, spans, logs, childCounts } = await runStep('use: [./step-4.js]');
    assert.deepEqual(childCounts, [1, 1]);
    assert.equal(greetings[1].status.message, 'Unknown guest: ?');
    assert.doesNotMatch(inspect([spans, logs], { depth: null }), /\b(Ada|Bob)\b/);
  });

  for (const format of FORMATS) {
    it(`has a hand-written wrapper that counts the calls of a ${format} library`, async () => {
      const { metrics } = await runStep('use: [./counter.js]', {
        ...greeter({ format }),
        'app.js': "import { greet } from 'greeter'; greet('you');",
      });
      assert.equal(only(metrics, 'greeter.calls').points[0].value, 1);
    });
  }

  it('has an example of Instrumentation that runs', async () => {
    const cwd = inProject();
    const { stdout, stderr, code } = await runApp(join(cwd, 'by-hand.js'), { cwd, traced: false });
    assert.deepEqual([stderr, code], ['', 0]);
    assert.match(stdout, /id: 'greeter',\s+state: 'attached'/);
  });

  it("has a probe's test that passes, and fails without the probe's span", async () => {
    const results = await Promise.all(
      [{}, { 'step-4.js': files['counter.js'] }].map((more) => {
        const cwd = inProject({ ...more, '.otel.yml': undefined });
        return runApp(join(cwd, 'greeter.test.js'), { cwd, traced: false });
      }),
    );
    assert.deepEqual(
      results.map(({ code }) => code),
      [0, 1],
      results[0].stdout,
    );
  });
});

describe("the manual's probe for a SQL driver", () => {
  it('records a sanitised statement and its duration', async () => {
    const { spans, metrics, stderr } = await runFiles(
      {
        ...filesIn('docs/extending/conventions.md'),
        'package.json': { type: 'module' },
        'node_modules/tiny-pg/package.json': { name: 'tiny-pg', version: '1.0.0' },
        'node_modules/tiny-pg/index.js': 'exports.Client = class { async query() {} };',
        'app.js': "import { Client } from 'tiny-pg'; new Client().query('SELECT * FROM users WHERE id = 7');",
      },
      { entry: 'app.js', env: { PROBEWRIGHT_USE: './tiny-pg-probe.js' } },
    );
    assert.equal(stderr, '');
    assertAttributes(only(spans, 'SELECT users'), { 'db.query.text': 'SELECT * FROM users WHERE id = ?' });
    assert.equal(only(metrics, 'db.client.operation.duration').points.length, 1);
  });
});

describe("the manual's page on rules", () => {
  const files = { 'package.json': { name: 'shop', type: 'module' }, ...filesIn('docs/your-code/rules.md') };

  it('has a directive, rules and advice that work together, and a status that shows them', async () => {
    const result = await runFiles(files, { entry: 'report.js' });
    assert.equal(result.stderr, '');
    assert.match(
      result.stdout,
      /^{ amount: 25, merchant: 'shop' }\n.*state: 'attached',\s+matches: \[\s+{\s+name: 'chargeCard',/s,
    );
    assert.deepEqual(lineage(result), ['charge card > readFile', 'check out', 'check out > charge card']);
    assertAttributes(only(result.spans, 'charge card'), { 'order.id': 7, 'payment.amount': 25 });
    assertAttributes(only(result.spans, 'check out'), { tier: 'gold' });
  });

  it("has a probe's rule that reaches a private function", async () => {
    const result = await runFiles(
      {
        ...filesIn('docs/extending/writing-a-probe.md'),
        '.otel.yml': undefined,
        'app.js': "import { greet } from 'greeter'; greet();",
        'package.json': { type: 'module' },
        'node_modules/greeter/package.json': { name: 'greeter', version: '1.0.0' },
        'node_modules/greeter/index.js':
          'const translate = (word) => word; exports.greet = () => translate("hello");',
      },
      { entry: 'app.js', env: { PROBEWRIGHT_USE: './greeter-rules.js' } },
    );
    assert.deepEqual([result.stderr, lineage(result)], ['', ['translate']]);
    assert.equal(only(result.metrics, 'greeter.translations').points[0].value, 1);
  });
});

describe("the manual's provider", () => {
  it('turns tracing up on a signal', async () => {
    const app = `const tracer = require('@opentelemetry/api').trace.getTracer('app');
      tracer.startSpan('before').end();
      process.emit('SIGUSR2');
      setImmediate(() => tracer.startSpan('after').end());`;
    const result = await runFiles({
      'app.cjs': app,
      ...filesIn('docs/starting/configuration.md'),
      '.otel.yml': undefined,
    });
    assert.deepEqual([result.stderr, lineage(result)], ['', ['after']]);
  });
});

describe("the manual's build script", () => {
  it('gives a bundle that traces by itself', async () => {
    const folder = project({
      'package.json': { type: 'module' },
      'app.js': '//otel:span\nfunction work() {}\nwork();',
      'node_modules/esbuild': installed('esbuild'),
      ...filesIn('docs/deploying/bundlers.md'),
    });
    const built = await runApp(join(folder, 'build.js'), { cwd: folder, traced: false });
    assert.equal(built.code, 0, built.stderr);
    assert.deepEqual(lineage(await runApp(join(folder, 'out.cjs'), { traced: false })), ['work']);
  });
});
