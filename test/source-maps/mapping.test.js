import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { truncateSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { eachMapping, TraceMap } from '@jridgewell/trace-mapping';
import { transformSync } from 'esbuild';
import { project } from '../support/project.js';
import { captureStderr } from '../support/stderr.js';

const { toOriginalLocation, toOriginalStack } = createRequire(import.meta.url)('../../dist/source-maps.cjs');

const SOURCE = `type Id = number;
export function outer() {
  class OrderStore {
    load(id: Id) { return id + 'METHOD'; }
  }
  const addTax = async (id: Id, rate: number) => id * rate + 'ARROW';
  function checkOut(id: Id) {
    const nested = () => id;
    return [nested, nested, 'FUNCTION'];
  }
  return [OrderStore, OrderStore, addTax, addTax, checkOut, checkOut];
}`;
const compiled = transformSync(SOURCE, {
  loader: 'ts',
  minify: true,
  format: 'cjs',
  sourcemap: true,
  sourcefile: '../src/a.ts',
});
const map = JSON.parse(compiled.map);
const withMap = (url, code = compiled.code) => `${code}//# ${'source'}MappingURL=${url}\n`;
const columnOf = (text) => compiled.code.indexOf(text) + 1;
const at = (file, column, functionName = '', line = 1) => ({ file, line, column, functionName });

/** A folder in `node_modules`, the source that its map names, and the path to report for that source. */
const PACKAGE_SOURCES = [
  ['inside', '../src/a.ts', 'node_modules/inside/src/a.ts'],
  ['above', '../../../src/a.ts', 'node_modules/above/src/a.ts'],
  ['@scope/beside', '../../src/a.ts', 'node_modules/@scope/beside/src/a.ts'],
  ['absolute', 'file:///build/a.ts', 'node_modules/absolute/build/a.ts'],
  ['bundled', 'webpack://bundled/./src/a.ts', 'node_modules/bundled/src/a.ts'],
  ['.cache', '../../../src/a.ts', 'src/a.ts'],
];

describe('source maps on disk', () => {
  const stderr = captureStderr();
  let folder;
  const dist = (name) => join(folder, 'dist', name);
  before(() => {
    folder = project({
      'dist/external.js': withMap('external.js.map'),
      'dist/external.js.map': map,
      'dist/inline (1).js': withMap(`data:application/json;base64,${btoa(compiled.map)}`),
      'dist/indexed.js': withMap('indexed.map', `${compiled.code}0;${compiled.code}`),
      'dist/indexed.map': {
        version: 3,
        sections: [
          { offset: { line: 0, column: 0 }, map },
          { offset: { line: 1, column: 2 }, map: { ...map, sources: ['webpack://shop/./src/b.ts'] } },
        ],
      },
      ...Object.fromEntries(
        PACKAGE_SOURCES.flatMap(([name, source]) => [
          [`node_modules/${name}/lib/a.js`, withMap('a.map')],
          [`node_modules/${name}/lib/a.map`, { ...map, sources: [source] }],
        ]),
      ),
      'dist/missing.js': withMap('missing.map'),
      'dist/malformed.js': withMap('malformed.map'),
      'dist/malformed.map': { ...map, mappings: '!' },
      'dist/large.js': withMap('large.map'),
      'dist/large.map': '',
      'dist/pipe.js': withMap('pipe'),
    });
    truncateSync(dist('large.map'), 65 * 2 ** 20);
    execFileSync('mkfifo', [dist('pipe')]);
  });

  it("keep the sources of an installed package out of the app's folders", () => {
    for (const [name, , expected] of PACKAGE_SOURCES) {
      const { file } = toOriginalLocation(
        at(join(folder, 'node_modules', name, 'lib/a.js'), columnOf('METHOD')),
      );
      assert.equal(file, join(folder, expected));
    }
  });

  it("give a module's top-level code its only source", () => {
    assert.deepEqual(toOriginalLocation(at(dist('external.js'), 1)), at(join(folder, 'src/a.ts'), 1));
  });

  it('give the positions that another decoder gives, for paths and URLs', () => {
    const files = [dist('external.js'), dist('inline (1).js'), pathToFileURL(dist('inline (1).js')).href];
    const mappings = [];
    eachMapping(new TraceMap(map), (mapping) => mappings.push(mapping));
    assert.ok(mappings.length > 30);
    for (const file of [...files, dist('indexed.js')]) {
      for (const { generatedColumn, originalLine, originalColumn } of mappings) {
        assert.deepEqual(
          toOriginalLocation(at(file, generatedColumn + 1)),
          at(join(folder, 'src/a.ts'), originalColumn + 1, '', originalLine),
        );
      }
    }
  });

  it("apply a section's offset, and remove webpack's prefix", () => {
    const { file, line } = toOriginalLocation(at(dist('indexed.js'), columnOf('"ARROW"') + 2, '', 2));
    assert.deepEqual([file, line], ['src/b.ts', 6]);
  });

  it('restore minified names, in a body and at a definition', () => {
    const module = {};
    new Function('module', compiled.code)(module);
    const [type, , arrow, , plain] = module.exports.outer().map(({ name }) => name);
    const restore = (text, name) =>
      toOriginalLocation(at(dist('external.js'), columnOf(text), name)).functionName;
    assert.equal(restore('"METHOD"', `${type}.load [as find]`), 'OrderStore.load [as find]');
    assert.equal(restore('"ARROW"', arrow), 'addTax');
    assert.equal(restore('async', arrow), 'addTax');
    assert.equal(restore('"FUNCTION"', `Object.${plain}`), 'Object.checkOut');
    assert.equal(restore('"FUNCTION"', 'unknown'), 'unknown');
  });

  it('map the frames of a stack once, and keep its other lines', () => {
    const stack = (place) =>
      [
        'Error: at a.js:1:2',
        `    at async Store.load (${place})`,
        `    at ${place}`,
        '    at new Thing (C:\\Program Files (x86)\\app.js:1:2)',
        '    at Array.map (<anonymous>)',
        '    at run (node:internal/x:1:2)',
      ].join('\n');
    const expected = stack(`${join(folder, 'src/a.ts')}:4:32`);
    assert.equal(toOriginalStack(stack(`${dist('inline (1).js')}:1:${columnOf('"METHOD"')}`)), expected);
    assert.equal(toOriginalStack(expected), expected);
  });

  it('leave a location alone if its map is unusable, and say why unless the map is absent', () => {
    for (const name of ['missing.js', 'malformed.js', 'large.js', 'pipe.js', 'pipe', 'absent.js']) {
      const location = at(dist(name), columnOf('"ARROW"'));
      assert.equal(toOriginalLocation(location), location);
    }
    assert.match(
      stderr.warnings().join(),
      /malformed\.js .*are malformed.*large\.js .*over 64 MB.*pipe\.js .*regular file/s,
    );
    assert.doesNotMatch(stderr.warnings().join(), /missing/);
  });
});
