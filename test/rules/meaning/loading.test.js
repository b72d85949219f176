import assert from 'node:assert/strict';
import { warnings } from '../../support/run.js';
import { EVERY_FUNCTION, rules, runBoth } from './support.js';

const THROWING = "const count = () => console.log('runs');\ncount();\nthrow new RangeError('while loading');";
const UNPARSABLE = 'function f() {\n  return 1 +;\n}';
const MODULES = {
  'throwing.cjs': THROWING,
  'throwing.mjs': THROWING,
  'unparsable.cjs': UNPARSABLE,
  'unparsable.mjs': UNPARSABLE,
  'unfinished.cjs': 'function f() {',
  'refused-by-v8.cjs': 'function f() {}\n/(/;',
  'deep.cjs': `const f = () => 1; console.log(f()${' + 1'.repeat(50_000)});`,
};

async function main(files) {
  for (const file of files) {
    try {
      if (file.endsWith('.cjs')) require(`./src/${file}`);
      else await import(`./src/${file}`);
    } catch ({ stack }) {
      // A syntax error prints its source location above the message, and other errors print it below.
      console.log(file, stack.match(/^[\s\S]*?Error.*(\n.*src.*)?/)[0]);
    }
  }
}

it("a module that throws or cannot be parsed runs at most once, and has Node's own error", async () => {
  const { traced, bare } = await runBoth({
    'app.cjs': `(${main})(${JSON.stringify(Object.keys(MODULES))});`,
    ...Object.fromEntries(Object.entries(MODULES).map(([file, source]) => [`src/${file}`, source])),
    ...rules({ all: { file: 'src/*', ...EVERY_FUNCTION } }),
  });
  assert.equal(traced.stdout, bare.stdout);
  assert.equal(bare.stdout.match(/^runs$/gm).length, 2);
  assert.equal(bare.stdout.match(/SyntaxError/g).length, 4);
  assert.match(bare.stdout, /^50001$/m);
  assert.equal(traced.spans.length, 2);
  const warned = warnings(traced).map((line) => /src\/([\w.-]+).*no rule is applied/.exec(line)?.[1]);
  assert.deepEqual(warned.sort(), ['deep.cjs', 'unfinished.cjs', 'unparsable.cjs', 'unparsable.mjs']);
});
