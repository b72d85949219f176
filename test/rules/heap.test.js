import assert from 'node:assert/strict';
import { lineage, runFiles } from './support.js';

it('a file that would exhaust a small heap passes through with a warning, and others are rewritten', async () => {
  const result = await runFiles(
    {
      'app.cjs': "//otel:span\nfunction main() { return require('./dense.cjs')(); }\nconsole.log(main());",
      // Small enough that it would appear to fit if the young generation were counted as free space.
      'dense.cjs': `//otel:span\nfunction count() { let a = 0, b = 1; ${'a+=b;'.repeat(70_000)} return a; }\nmodule.exports = count;`,
    },
    { nodeArgs: ['--max-old-space-size=48'] },
  );
  assert.deepEqual([result.stdout, result.code, lineage(result)], ['70000\n', 0, ['main']]);
  assert.match(result.stderr, /^.*dense\.cjs: no rule is applied to it, .* raise --max-old-space-size\n$/);
});
