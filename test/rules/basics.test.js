// The ways in which a file can reach Node. Each gets a directive, a rule on definitions and a rule on calls.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { installed } from '../support/project.js';
import { assertAttributes, only } from '../support/spans.js';
import { createComparer, lineage, runFiles } from './support.js';

const CONFIG = `
instrumentation:
  billing:
    pointcut: { all-of: [{ file: 'src/**' }, { function: 'Billing.*' }] }
    advice: [{ span: { attributes: { amount: 'args[0]' } } }]
  paths:
    pointcut: { function-call: 'node:path#basename' }
    advice: [{ span: {} }]
`;

function billing(isEsm, isTyped) {
  const type = (text) => (isTyped ? text : '');
  return `${isEsm ? "import { basename } from 'node:path';" : "const { basename } = require('node:path');"}
${type('interface Order { total: number }')}
class Billing {
  async charge(amount${type(': number')}) {
    await null;
    return [amount, describe('/a/b'), ...this.lines()];
  }
  *lines() { yield new Error('here').stack${type('!')}.split('\\n')[1].match(/billing\\.\\w+:\\d+:\\d+/)${type('!')}[0]; }
}

//otel:span span.name:"check out" tier:gold
${isEsm ? 'export ' : ''}function checkout(order${type(': Order')}) {
  return new Billing().charge(order.total);
}

// otel:span
const describe = ${type('<T extends string>')}(path${type(': T')}) => basename(path);
${isEsm ? '' : 'module.exports = { checkout };'}`;
}

const TSX = import.meta.resolve('tsx');
const NODE_ALONE = { 'Node alone': { nodeArgs: ['--enable-source-maps', '--no-warnings'] } };
const WITH_TSX = {
  'tsx after the flag': { nodeArgs: ['--import', TSX] },
  // NODE_OPTIONS comes before the command line.
  'tsx before the flag': { env: { NODE_OPTIONS: `--import ${TSX}` } },
};
const NATIVE_EXTENSIONS = process.features.typescript ? ['mjs', 'cjs', 'mts', 'cts'] : ['mjs', 'cjs'];
const CASES = [
  ...NATIVE_EXTENSIONS.map((extension) => [extension, NODE_ALONE]),
  ...['mts', 'cts', 'ts'].map((extension) => [extension, WITH_TSX]),
];

for (const [extension, loaders] of CASES) {
  // Without a type in package.json, tsx compiles the imports of a .ts file to CommonJS.
  const isEsm = !extension.startsWith('c');
  const file = `src/billing.${extension}`;
  // Without the agent's flag, the two orders of tsx are the same, so they share an untraced run.
  const compare = createComparer({
    [`app.${extension}`]: `${isEsm ? `import { checkout } from './${file}';` : `const { checkout } = require('./${file}');`}
      //otel:span
      function main() { return checkout({ total: 5 }); }
      main().then(console.log);`,
    [file]: billing(isEsm, extension.endsWith('ts')),
    '.otel.yml': CONFIG,
    'node_modules/tsx': installed('tsx'),
  });

  for (const [loader, options] of Object.entries(loaders)) {
    it(`rules and directives apply to a .${extension} file under ${loader}`, async () => {
      const result = await compare(options);
      assert.deepEqual(lineage(result), [
        'Billing.charge > Billing.lines',
        'Billing.charge > describe',
        'check out > Billing.charge',
        'describe > basename',
        'main',
        'main > check out',
      ]);
      assert.deepEqual(only(result.spans, 'check out').attributes, {
        'code.function.name': 'checkout',
        'code.file.path': join(result.folder, file),
        'code.line.number': 12,
        'code.column.number': isEsm ? 8 : 1,
        tier: 'gold',
      });
      assertAttributes(only(result.spans, 'Billing.charge'), { amount: 5, 'code.line.number': 4 });
    });
  }
}

describe('ES modules that are reached through require', () => {
  const traced = (name, more = '') => `${more}\n//otel:span\nexport function ${name}() {}\n${name}();`;
  const FILES = {
    'app.cjs': "require('./esm/first.js'); require('./own.mjs');",
    'own.mjs': traced('own'),
    'esm/package.json': { type: 'module' },
    'esm/first.js': traced('first', "import {\n  inner,\n} from './plain.js';"),
    'esm/plain.js': "import './first.js'; export * from '../esm/inner.js';",
    'esm/inner.js': traced('inner'),
  };

  it('are each rewritten, or named in a warning', async () => {
    const result = await runFiles(FILES);
    const named = result.stderr.match(/\w+(?=\.m?js\b)/g) ?? [];
    assert.deepEqual([...lineage(result), ...named].sort(), ['first', 'inner', 'own']);
    if (process.versions.node.startsWith('20.')) assert.match(result.stderr, /^.*Node 20 .*require.*\n$/);
    else assert.equal(result.stderr, '');
  });

  it('get no warning if they have been imported first', async () => {
    const app = `import('./esm/first.js').then(() => import('./own.mjs')).then(() => { ${FILES['app.cjs']} });`;
    const result = await runFiles({ ...FILES, 'app.cjs': app });
    assert.deepEqual([result.stderr, lineage(result)], ['', ['first', 'inner', 'own']]);
  });
});
