import assert from 'node:assert/strict';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { installed, ROOT } from '../support/project.js';
import { run } from '../support/run.js';

/** Reports its caller's location through a stack, a call site, and a call site mapped in another thread. */
const WHERE = `const { once } = require('node:events');
const { Worker } = require('node:worker_threads');
const path = ${JSON.stringify(join(ROOT, 'dist/source-maps.cjs'))};
const maps = require(path);
const print = ({ file, line, column }) => file + ':' + line + ':' + column;
exports.where = function where() {
  const stack = maps.toOriginalStack(new Error().stack).split('\\n')[2];
  const { prepareStackTrace } = Error;
  Error.prepareStackTrace = (_, sites) => sites[1];
  const site = new Error().stack;
  Error.prepareStackTrace = prepareStackTrace;
  const raw = { file: site.getFileName(), line: site.getLineNumber(), column: site.getColumnNumber(), functionName: '' };
  return { stack, here: print(maps.toOriginalLocation(raw)), portable: maps.toPortableLocation(raw) };
};
exports.finish = async (results) => {
  const code = \`const { parentPort, workerData } = require('node:worker_threads');
    parentPort.postMessage(workerData.locations.map(require(workerData.path).toOriginalLocation));\`;
  const workerData = { path, locations: results.map(({ portable }) => portable) };
  const [mapped] = await once(new Worker(code, { eval: true, execArgv: [], workerData }), 'message');
  return results.map(({ stack, here }, index) => [stack, here, print(mapped[index])]
    .map((text) => /\\w+\\.\\w+:\\d+:\\d+/.exec(text)[0]));
};`;

const source = (type, directive = '') => `import { where } from './where.cjs';

${directive}
export function find(id${type}) { return id && where(); }
`;
const inMemory = transformSync(source(': 1'), {
  loader: 'ts',
  format: 'cjs',
  sourcemap: 'inline',
  sourcefile: 'hooked.ts',
});

async function main({ input, load }) {
  const require = (await load('node:module')).createRequire(import.meta.url);
  // This is how ts-node compiles a file.
  if (input.compiled) require.extensions['.ts'] = (module, file) => module._compile(input.compiled, file);
  const results = [];
  for (const file of input.files) {
    results.push((/\.m.s$/.test(file) ? await load(`./${file}`) : require(`./${file}`)).find(1));
  }
  return require('./where.cjs').finish(results);
}

const files = {
  'where.cjs': WHERE,
  'node_modules/tsx': installed('tsx'),
  'esm.mts': source(': 1'),
  'commonjs.cts': source(': 1'),
  'traced.mts': source(': 1', '//otel:span'),
  'rewritten.mjs': source('   ', '//otel:span'),
  'hooked.ts': source(': 1'),
};

describe('the source map of code that is compiled in memory', () => {
  const CASES = {
    tsx: {
      nodeArgs: ['--import', 'tsx'],
      input: { files: ['esm.mts', 'commonjs.cts', 'traced.mts', 'rewritten.mjs'] },
    },
    'a require hook and the rules': {
      input: { files: ['rewritten.mjs', 'hooked.ts'], compiled: inMemory.code },
    },
  };
  for (const [name, options] of Object.entries(CASES)) {
    it(`is applied once, in any thread, under ${name}`, async () => {
      const { value, spans } = await run(main, { files, ...options });
      assert.deepEqual(
        value,
        options.input.files.map((file) => Array(3).fill(`${file}:4:44`)),
      );
      assert.ok(spans.some((span) => span.name === 'find'));
    });
  }
});
