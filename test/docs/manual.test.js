import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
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
  const inProject = (more) =>
    project({ 'package.json': { type: 'module' }, ...filesIn('docs/extending/writing-a-probe.md'), ...more });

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

  for (const format of FORMATS) {
    it(`has a first probe that counts the calls of a ${format} library`, async () => {
      const cwd = inProject(greeter({ format }));
      const { metrics, stderr } = await runApp(join(cwd, 'app.js'), { cwd });
      assert.deepEqual([only(metrics, 'greeter.calls').points[0].value, stderr], [1, '']);
    });
  }

  it('has an example of Instrumentation that runs', async () => {
    const cwd = inProject(greeter());
    const { stdout, stderr, code } = await runApp(join(cwd, 'by-hand.js'), { cwd, traced: false });
    assert.deepEqual([stderr, code], ['', 0]);
    assert.match(stdout, /id: 'greeter',\s+state: 'attached'/);
  });

  it("has a probe's test that passes, and fails without the probe's span", async () => {
    const results = await Promise.all(
      [{}, { 'greeter-spans.js': filesIn('docs/extending/writing-a-probe.md')['greeter-probe.js'] }].map(
        (more) => {
          const cwd = inProject({ ...greeter(), ...more, '.otel.yml': undefined });
          return runApp(join(cwd, 'greeter.test.js'), { cwd, traced: false });
        },
      ),
    );
    assert.deepEqual(
      results.map(({ code }) => code),
      [0, 1],
      results[0].stdout,
    );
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
