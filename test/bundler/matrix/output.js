import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../../support/project.js';
import { warnings } from '../../support/run.js';
import { assertAttributes, only } from '../../support/spans.js';
import { library, moved, outline } from '../support.js';

// An app with two entry points, first.js and second.js, that both import shared.ts. first.js imports later.js
// dynamically, so later.js becomes a separate chunk. The `inside-*` libraries are bundled, and the
// `outside-*` libraries are left out of the bundle.
const FILES = {
  'package.json': { name: 'shop', type: 'module', sideEffects: false },
  'first.js': `#!/usr/bin/env node
    import { outside } from 'outside-esm';
    import plain from 'outside-cjs';
    import { work } from './shared.ts';
    work(async () => console.log(outside(), plain(), await (await import('./later.js')).later())).then(() => process.exit(3));`,
  'second.js': `import imported from 'probewright/probes/http';
    import required from './factory.cjs';
    import { fail } from './shared.ts';
    fail(globalThis.probes = [imported({}), required.make()]);`,
  'factory.cjs': "exports.make = () => require('probewright/probes/http')({});",
  'shared.ts': `//otel:span
export const work = async (task: () => Promise<void>): Promise<void> => task();
//otel:span
export function fail(): never { throw new Error('here'); }`,
  'later.js': `import { get, createServer } from 'node:http';
    import { status } from 'probewright';
    import inside, { count, next, renamed } from 'inside-esm';
    import { greet } from 'inside-cjs';
    import { old } from 'too-old';
    export async function later() {
      const server = createServer((_, response) => response.end()).listen(0, '127.0.0.1');
      await new Promise((resolve) => server.on('listening', resolve));
      await new Promise((resolve) => get({ host: '127.0.0.1', port: server.address().port }, resolve));
      next();
      return [inside(), renamed(), count, greet(), old(), status().find(({ id }) => id === 'every').modules.length].join();
    }`,
  ...library(
    'inside-esm',
    '1.0.0',
    'module',
    "export default () => 'a'; export let count = 0; export function next() { count++; } export { b as renamed } from './b.js';",
  ),
  'node_modules/inside-esm/b.js': "export const b = () => 'b';",
  ...library('inside-cjs', '1.0.0', 'commonjs', "'use strict'; exports.greet = () => true;"),
  ...library('too-old', '0.1.0', 'module', "export const old = () => 'old';"),
  ...library('outside-esm', '1.0.0', 'module', "export const outside = () => 'c';"),
  ...library('outside-cjs', '1.0.0', 'commonjs', "module.exports = () => 'd';"),
  'probe.js': `import { defineProbe, traced } from 'probewright/probe';
    export default defineProbe({
      id: 'every',
      targets: ['inside-esm', 'inside-cjs', 'too-old', 'outside-esm', 'outside-cjs'].map((name) => ({ package: name, versions: '1' })),
      options: { prefix: { type: 'string', description: '' } },
      attach({ exports, package: library, wrap, wrapDefault }, { tracer, options }) {
        const span = (name) => traced(tracer, { describe: () => ({ name: options.prefix + library + ' ' + name }) });
        if (typeof (exports.default ?? exports) === 'function') wrapDefault(span('default'));
        for (const name of ['renamed', 'greet', 'outside']) if (name in exports) wrap(exports, name, span(name));
      },
    });`,
  '.otel.yml': `use: [./probe.js]
probes: { every: { prefix: '>' } }
instrumentation: { idle: { pointcut: { function: nothing }, advice: [span: {}] } }`,
};
const OUTSIDE = Object.fromEntries(
  Object.entries(FILES).filter(([name]) => name.startsWith('node_modules/outside')),
);
const TREE = [
  ...['work', '  >inside-cjs greet', '  >inside-esm default', '  >inside-esm renamed'],
  ...['  >outside-cjs default', '  >outside-esm outside', '  GET', '    GET'],
];

const contentsOf = (folder) =>
  Object.fromEntries(
    readdirSync(join(folder, 'out')).map((name) => [name, readFileSync(join(folder, 'out', name), 'utf8')]),
  );
/** Declares the tests of a minified, code-split build. */
export function describeOutput({ bundler, build }, format) {
  const extension = format === 'esm' ? 'mjs' : 'cjs';

  describe(`minified and split, as ${format}`, () => {
    const options = {
      entries: ['first.js', 'second.js'],
      format,
      minify: true,
      external: ['outside-esm', 'outside-cjs'],
    };
    let folders;
    let lines;
    const start = (entry, more, folder = moved(folders[0], OUTSIDE)) =>
      runApp(join(folder, `${entry}.${extension}`), { cwd: folder, traced: false, ...more });
    before(async () => {
      folders = [project(FILES), project(FILES)];
      lines = await build(folders[0], options);
      await build(folders[1], options);
    });

    it('traces what is inside and what is left outside, and flushes at exit', async () => {
      const { stdout, stderr, code, spans } = await start('first');
      assert.deepEqual([stdout, stderr, code, outline(spans)], ['c d a,b,1,true,old,4\n', '', 3, TREE]);
    });

    it('starts the agent from the other entry point too, and maps an error to its place', async () => {
      const { stderr, code, spans } = await start('second', { nodeArgs: ['--enable-source-maps'] });
      assert.equal(code, 1);
      // The column is that of `new` (39), or that of `Error` (43) if the minifier has dropped the `new`.
      assert.match(stderr, /Error: here\n +at .*shared\.ts:4:(39|43)\)?\n/);
      assertAttributes(only(spans, 'fail'), {
        'code.file.path': 'shared.ts',
        'code.line.number': 4,
        'error.type': 'Error',
      });
    });

    it('gives the same bytes in another folder, with no probe that it does not need', () => {
      const [one, other] = folders.map(contentsOf);
      assert.deepEqual(
        Object.keys(one).filter((name) => one[name] !== other[name]),
        [],
      );
      const text = Object.values(one).join();
      assert.ok(text.includes('probes/http.cjs') && !/probes\/(pg|express|kafkajs)\.cjs/.test(text));
      assert.ok(!text.includes(folders[0]));
    });

    it('says what it has skipped, and why', () => {
      assert.ok(
        lines.includes('instrumented outside-esm 1.0.0, by the probe "every", at run time'),
        lines.join('\n'),
      );
      const skipped = lines.filter((line) => line.startsWith('skipped'));
      assert.equal(skipped.length, 2);
      assert.match(
        skipped[0],
        /^skipped too-old 0\.1\.0: it is outside the supported range 1; to attach anyway, /,
      );
      assert.match(skipped[1], /^skipped the rule "idle": it matches nothing/);
    });

    if (bundler !== 'esbuild') return;

    it('doubles nothing under the flag, in the project or away from it', async () => {
      const runs = await Promise.all([
        start('first', { traced: true }),
        start('out/first', { traced: true }, folders[0]),
      ]);
      assert.deepEqual(
        runs.map(({ spans }) => outline(spans)),
        [TREE, TREE],
      );
      assert.equal(runs[0].stderr, '');
    });

    it('obeys the environment of the run', async () => {
      const [off, prefixed] = await Promise.all([
        start('second', { env: { OTEL_SDK_DISABLED: 'true' } }),
        start('first', {
          env: { PROBEWRIGHT_PROBES_EVERY_PREFIX: '+', PROBEWRIGHT_PROBES_HTTP_ENABLED: 'false' },
        }),
      ]);
      assert.match(off.stderr, /Error: here/);
      assert.deepEqual([off.spans, warnings(off), warnings(prefixed)], [[], [], []]);
      assert.deepEqual(
        outline(prefixed.spans),
        TREE.slice(0, -2).map((line) => line.replace('>', '+')),
      );
    });
  });
}

/**
 * Declares the test of sloppy-mode scripts, for the bundlers that handle CommonJS without an extra plugin.
 */
export function describeSloppyScript({ bundler, build }) {
  if (bundler !== 'esbuild' && bundler !== 'webpack') return;

  it('the plugin leaves a script without imports or exports outside strict mode', async () => {
    const folder = project({
      'app.js': "console.log(require('./legacy.js'), legacy);",
      'legacy.js': 'with (Math) legacy = max(1, 2);',
    });
    await build(folder, { entries: ['app.js'], format: 'cjs' });
    const { stdout, stderr } = await runApp(join(folder, 'out/app.cjs'), { cwd: folder, traced: false });
    assert.deepEqual([stdout, stderr], ['{} 2\n', '']);
  });
}
