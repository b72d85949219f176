import assert from 'node:assert/strict';
import { join } from 'node:path';
import MagicString from 'magic-string';
import { compareFiles } from '../support.js';
import { EVERY_FUNCTION, rules } from './support.js';

/** Prints the source location of each call of `here`, all on lines in which the rewriter inserts text. */
const code = (lineEnd = '\n') =>
  [
    "const { here } = require('../here.cjs'), lib = require('../here.cjs');",
    "const arrow = (a) => here(), text = '😀'; function plain() { return lib.here(); }",
    'class A { constructor() { new lib.Here(); } *steps() { yield arguments, here(() => 1); } }',
    'arrow(); plain(); [...new A().steps()]; (async () => { here(); })();',
  ].join(lineEnd);

const HERE = `Error.stackTraceLimit = 30;
function here() {
  const frames = new Error().stack.split('\\n').slice(1);
  const frame = frames.find((each) => !/here\\.cjs|\\/dist\\/|node:|node_modules|<anonymous>\\)/.test(each));
  console.log(/\\/(\\w+\\/[^/]+:\\d+:\\d+)/.exec(frame)[1]);
}
module.exports = { here, Here: function () { here(); } };`;

/** The code as a compiler might leave it, on other lines and columns. */
function compiled(source) {
  const text = new MagicString(code()).indent('      ').prepend('// compiled\n\n');
  return { text: String(text), map: JSON.parse(text.generateMap({ source, hires: true }).toString()) };
}
const withMap = ({ text }, url) => `${text}\n//# ${'source'}MappingURL=${url}\n`;
const inline = (map) => `data:application/json;charset=utf-8;base64,${btoa(JSON.stringify(map))}`;
const [near, far] = [compiled('../written/near.ts'), compiled('far.ts')];

const MODULES = {
  'plain.cjs': [code(), 'src/plain.cjs'],
  'crlf.cjs': [code('\r\n'), 'src/crlf.cjs'],
  'cr.cjs': [code('\r'), 'src/cr.cjs'],
  'separators.cjs': [code('\u2028'), 'src/separators.cjs'],
  'inline.cjs': [withMap(near, inline(near.map)), 'written/near.ts'],
  'rooted.cjs': [withMap(far, inline({ ...far.map, sourceRoot: '../root/' })), 'root/far.ts'],
  'external.cjs': [withMap(far, '../maps/deep/external.map'), 'root/far.ts'],
  'sibling.cjs': [withMap(far, '../maps/sibling.map'), 'maps/far.ts'],
  'missing.cjs': [withMap({ text: code() }, 'missing.map'), 'src/missing.cjs'],
  'broken.cjs': [withMap({ text: code() }, 'data:application/json;base64,e30'), 'src/broken.cjs'],
};

describe('with --enable-source-maps, a stack trace has the original places', () => {
  let result;
  before(async () => {
    result = await compareFiles(
      {
        'app.cjs': Object.keys(MODULES)
          .map((file) => `require('./src/${file}');`)
          .join(''),
        'here.cjs': HERE,
        ...Object.fromEntries(Object.entries(MODULES).map(([file, [source]]) => [`src/${file}`, source])),
        'maps/deep/external.map': { ...far.map, sourceRoot: '../../root/' },
        'maps/sibling.map': far.map,
        ...rules({
          all: {
            file: 'src/*',
            'one-of': [EVERY_FUNCTION, { 'function-call': './here.cjs#*' }, { new: './here.cjs#*' }],
          },
        }),
      },
      { nodeArgs: ['--enable-source-maps'] },
    );
  });

  for (const [index, [file, [, original]]] of Object.entries(MODULES).entries())
    it(`in ${file}`, () => {
      assert.deepEqual(
        result.stdout.split('\n').slice(index * 5, index * 5 + 5),
        ['2:22', '2:73', '3:27', '3:73', '4:56'].map((place) => `${original}:${place}`),
      );
      // Two of the modules are compiled from one source.
      const copies = Object.values(MODULES).filter(([, each]) => each === original).length;
      const isOwn = ({ attributes }) => attributes['code.file.path'] === join(result.folder, original);
      assert.equal(result.spans.filter(isOwn).length, 10 * copies);
    });
});
