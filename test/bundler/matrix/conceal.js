import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { probewright } from '../../cli/support.js';
import { folderOf } from '../../support/libraries.js';
import { project } from '../../support/project.js';
import { assertAttributes, only } from '../../support/spans.js';
import { FILES, OPTIONS, outputOf, SEED, TELLING, TREE } from '../concealed.js';
import { bundle, moved, outline } from '../support.js';

const start = (folder, more) => runApp(join(folder, 'main.cjs'), { cwd: folder, traced: false, ...more });

async function reversed(folder, value) {
  const { stdout, stderr } = await probewright(['reverse'], {
    cwd: folder,
    env: SEED,
    stdin: JSON.stringify(value),
  });
  assert.equal(stderr, '');
  return JSON.parse(stdout);
}

/**
 * Declares the tests of the bundler plugin's `conceal` option. The option replaces the app's names in the
 * tracing code with hashes keyed by a secret seed, and `probewright reverse` translates the hashes back.
 */
export function describeConcealed({ bundler, build }) {
  describe('a concealed bundle', () => {
    let folder;
    let lines;
    let refusal;
    before(async () => {
      folder = project(FILES);
      lines = await build(folder, OPTIONS, SEED);
      // With an argument, the app also prints a stack trace after its traced work.
      refusal = await start(moved(folder), { args: ['refuse'] });
    });

    it('has no name in its text or its spans, and reverse brings them back', async () => {
      assert.equal(TELLING.exec(outputOf(folder))?.[0], undefined);
      const { stdout, stderr, spans } = refusal;
      assert.equal(stdout, '25,b\n');
      assert.match(stderr, /^Error: refused\n( {4}at .*\n)+$/);
      const shown = spans.map(({ name, attributes }) => ({ name, attributes }));
      assert.doesNotMatch(JSON.stringify(shown), TELLING);
      // The span name is the hash of `chargeCard`, computed independently with `openssl dgst -sha256 -hmac`.
      // The hash must stay stable across releases, because users' dashboards refer to such names.
      assertAttributes(only(spans, 'pw_e791bb6970'), { 'order.total': 25, takings: '25,b' });

      const plain = await reversed(folder, spans);
      assert.deepEqual(outline(plain), TREE);
      assertAttributes(only(plain, 'check out'), {
        'code.function.name': 'settleBasket',
        'code.file.path': 'main.js',
        tier: 'gold',
      });
    });

    it('has stack frames that reverse takes back through its maps', async () => {
      const { stderr: stack } = refusal;
      assert.doesNotMatch(stack, /refuseCard/);
      const result = await probewright(['reverse', '--maps', 'out'], {
        cwd: folder,
        env: SEED,
        stdin: stack,
      });
      assert.match(
        result.stdout,
        /^Error: refused\n {4}at refuseCard \(vault\/secrets\.js:8:(9|13)\)\n {4}at .*\(main\.js:8:\d+\)\n/,
      );
    });

    it('is refused without a seed', () =>
      assert.rejects(build(project(FILES), OPTIONS, { PROBEWRIGHT_CONCEAL_SEED: '' }), {
        stderr: /PROBEWRIGHT_CONCEAL_SEED is not set; it must be/,
      }));

    if (bundler === 'rollup') {
      it('leaves directives out of a bundle that keeps comments', async () => {
        const unminified = project(FILES);
        await build(unminified, { ...OPTIONS, minify: false }, SEED);
        assert.match(outputOf(unminified), /function settleBasket/);
        assert.equal(
          /otel:(span|ignore)|acme:audit|["']settleBasket/.exec(outputOf(unminified))?.[0],
          undefined,
        );
      });
    }

    if (bundler !== 'esbuild') return;

    it('is the same from another folder, and not with another seed', async () => {
      const [same, other] = [project(FILES), project(FILES)];
      // Use `bundle`, which runs the bundler in a new process. With `build`, the outputs could be equal
      // merely because the plugin kept state from the first build.
      await bundle(bundler, same, OPTIONS, SEED);
      await build(other, OPTIONS, { PROBEWRIGHT_CONCEAL_SEED: 'another seed, just as long' });
      assert.ok(outputOf(same) === outputOf(folder));
      assert.deepEqual(
        [folder, other].map((each) => outputOf(each).includes('pw_e791bb6970')),
        [true, false],
      );
    });

    it('has a switch for each rule under its hash, in a variable and in a file', async () => {
      const hashOf = (id) =>
        new RegExp(`the rule "${id}", known in the bundle as (\\w+)`).exec(lines.join())[1];
      const env = { [`PROBEWRIGHT_INSTRUMENTATION_${hashOf('count-coins').toUpperCase()}_ENABLED`]: 'false' };
      const files = { '.otel.yml': `instrumentation: { ${hashOf('calls')}: { enabled: false } }` };
      const { stderr, spans } = await start(moved(folder, files), { env });
      assert.deepEqual([stderr, outline(spans)], ['', ['check out', '  pw_e791bb6970']]);
    });

    it('runs without a word in the project, with the seed still set', async () => {
      const { stderr, spans } = await start(join(folder, 'out'), { env: SEED });
      assert.deepEqual([stderr, spans.length], ['', TREE.length]);
    });

    it('gives the same tree once javascript-obfuscator has encoded its strings', async () => {
      const { obfuscate } = createRequire(import.meta.url)(folderOf('javascript-obfuscator'));
      const options = { target: 'node', seed: 1, stringArrayEncoding: ['base64'], stringArrayThreshold: 1 };
      const shipped = moved(folder);
      const code = obfuscate(outputOf(folder), options).getObfuscatedCode();
      assert.ok(outputOf(folder).includes('check out') && !/check(\\x20| )out/.test(code));
      writeFileSync(join(shipped, 'main.cjs'), code);
      const { stdout, stderr, spans } = await start(shipped);
      assert.deepEqual([stdout, stderr, outline(await reversed(folder, spans))], ['25,b\n', '', TREE]);
    });
  });
}
