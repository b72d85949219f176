import assert from 'node:assert/strict';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { linkTo, project } from '../support/project.js';
import { graphOf } from './support.js';

const calledByMain = (files) => graphOf(files).calls.flatMap((call) => /^main > (.*)/.exec(call)?.[1] ?? []);

describe("the call graph's links between files", () => {
  it('go through barrels and cycles, and between ESM and CommonJS', () => {
    const called = calledByMain({
      'main.mjs': `import whole, { named } from './old.cjs'; import * as all from './barrel.mjs'; import { createRequire } from 'node:module';
        export function back() {} const require = createRequire(import.meta.url);
        export async function main() { whole.other(); named(); all.one(); all.renamed(); all.ns.three(); (await import('./lazy.mjs')).default(); require('./folder').inFolder(); all.back(); }`,
      'old.cjs':
        'exports.named = function () {}; module.exports.other = () => {}; exports.unused = () => {};',
      'barrel.mjs':
        "export * from './parts.mjs'; export { two as renamed } from './parts.mjs'; export * as ns from './parts.mjs'; export * from './main.mjs';",
      'parts.mjs':
        "export * from './barrel.mjs'; export function one() {} export const two = () => {}; const three = () => {}; export { three }; export function four() {}",
      'lazy.mjs': 'export default function lazy() {}',
      'folder/index.js': 'module.exports = { inFolder() {} };',
    });
    assert.deepEqual(called, ['back', 'inFolder', 'lazy', 'named', 'one', 'other', 'three', 'two']);
  });

  it("go by TypeScript's paths and by package.json's imports and exports, to the source and not the build", () => {
    const called = calledByMain({
      'package.json': {
        name: 'shop',
        imports: { '#lib/*': { types: './x.d.ts', default: './dist/lib/*.js' } },
        exports: { './own': './dist/own.js' },
      },
      'base.json':
        '{ /* shared */ "compilerOptions": { "baseUrl": ".", "paths": { "@/*": ["missing/*", "src/*"], }, "outDir": "dist" } }',
      'tsconfig.json': '\uFEFF{ "extends": ["@tsconfig/node20", "./base"] // and "nothing" else\n}',
      'src/main.ts': `import { a } from './a.js'; import { b } from '@/b'; import { c } from 'src/c'; import { d } from '#lib/d'; import { own } from 'shop/own'; import e = require('./e');
        export function main() { a(); b(); c(); d(); own(); e(); }`,
      ...Object.fromEntries(
        ['a', 'b/index', 'c', 'lib/d', 'own'].map((path) => [
          `src/${path}.ts`,
          `export function ${path.replace(/lib\/|\/index/, '')}() {}`,
        ]),
      ),
      'src/e.ts': 'export = function e() {};',
      'dist/own.js': 'export function built() {} export { built as own };',
    });
    assert.deepEqual(called, ['a', 'b', 'c', 'd', 'e', 'own']);
  });

  it('count the packages of a workspace as the app, from its root or from one of them', () => {
    const linked = project({ 'package.json': { name: 'linked' }, 'index.js': 'exports.far = () => {};' });
    const folder = project({
      'package.json': { workspaces: ['packages/*'] },
      'packages/api/package.json': { name: 'api' },
      'packages/api/main.js':
        "const { load } = require('@shop/db'); function main() { load(); require('linked').far(); require('pg').connect(); }",
      'packages/db/package.json': { name: '@shop/db', main: 'dist/index.js' },
      'packages/db/src/index.ts': 'export function load() {}',
      'node_modules/linked': linkTo(linked),
    });
    for (const start of [folder, join(folder, 'packages/api')])
      assert.deepEqual(calledByMain(start), ['far', 'load']);
    assert.ok(graphOf(join(folder, 'packages/api')).files.some(({ path }) => path === '../db/src/index.ts'));
  });

  it('follow a loader that requires every file of a folder', () => {
    const { routes, gaps } = graphOf({
      'app.js': `const path = require('path'); const app = require('express')();
        for (const name of require('fs').readdirSync(path.join(__dirname, 'routes'))) require(path.join(__dirname, 'routes', name))(app);`,
      'routes/a.js': "module.exports = (app) => app.get('/a', function a() {});",
      'routes/b.js': "module.exports = (app) => app.get('/b', function b() {});",
    });
    assert.deepEqual([routes, gaps], [['GET /a > a', 'GET /b > b'], []]);
  });

  it('go through the helpers that a compiler adds', () => {
    const compiled = (source) => transformSync(source, { format: 'cjs' }).code;
    const called = calledByMain({
      'main.js': compiled(
        "import one, { two } from './a'; import * as b from './b'; export function main() { one(); two(); b.three(); b.four(); }",
      ),
      'a.js': compiled(
        'export default function one() {} export function two() {} export function unused() {}',
      ),
      'b.js': `var __exportStar = (this && this.__exportStar) || function (m, e) { for (var p in m) e[p] = m[p]; }; __exportStar(require('./c'), exports);
        Object.defineProperty(exports, 'four', { enumerable: true, get: function () { return c_1.other; } }); var c_1 = require('./c');`,
      'c.js': 'exports.three = function () {}; exports.other = function () {};',
    });
    assert.deepEqual(called, ['one', 'other', 'three', 'two']);
  });

  it('list what is skipped or cannot be followed, and leave out tests and build output', () => {
    const { skipped, gaps, leftOut, calls } = graphOf({
      'src/main.js':
        "require('./broken'); require('./gone'); require('./data.json');\nrequire(process.env.PLUGIN);\neval('1'); new Function('');\nfunction main() { fine(); } function fine() {}",
      'src/broken.js': '\nconst a = ;',
      'src/data.json': '{}',
      'src/vendor.js': `var a=1;${'a++;'.repeat(2000)}`,
      'src/huge.js': '//\n'.repeat(2 ** 20),
      'src/deep.js': `x = ${'[\n'.repeat(20_000)}${']'.repeat(20_000)}`,
      'src/main.test.js': 'it(() => {});',
      'dist/main.js': 'function built() {}',
    });
    assert.deepEqual(calls, ['main > fine']);
    assert.deepEqual(
      skipped.map(({ file, reason }) => `${file}: ${reason}`),
      [
        'src/broken.js: line 2 does not parse: Unexpected token',
        'src/deep.js: its code is nested too deeply',
        'src/huge.js: it is over 2 MB',
        'src/vendor.js: it is minified',
      ],
    );
    assert.deepEqual(
      gaps.map(({ line, reason }) => `${line}: ${reason}`),
      [
        '1: the module ./broken, which is missing or skipped',
        '1: the module ./gone, which is missing or skipped',
        '2: a module whose name is computed',
        '3: code that is made from a text',
      ],
    );
    assert.deepEqual(leftOut, ['dist/', 'src/main.test.js']);
  });
});
