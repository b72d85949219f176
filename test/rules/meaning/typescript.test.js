import assert from 'node:assert/strict';
import { installed } from '../../support/project.js';
import { createComparer } from '../support.js';
import { EVERY_FUNCTION, rules } from './support.js';

/** What type stripping can run. */
const ERASABLE = `function first(): string { return where(); }
import { basename, join } from 'node:path';
import * as url from 'node:url';
import { where } from '../where.cjs';
export function pick(a: string): string;
export function pick(a: number): number;
export function pick(this: void, a: any, b?: unknown) { return [a, b, where()]; }
const generic = <T,>(a: T, b?: T): T[] => [a, where() as T];
const checked = ((a: number) => a + 1) satisfies (a: number) => number;
const curried = (a: number) => async <T extends { b: number }>({ b }: T): Promise<number> => a + b;
function isText(a: unknown): asserts a is string {}
abstract class Shape<T> {
  declare kind: T;
  field = basename(join('a', 'b'));
  abstract area(): number;
  protected get twice(): number { return this.area() * 2; }
}
class Square extends Shape<string> {
  constructor() { super(); }
  override area(): number { return 4; }
  *sides(): Generator<unknown> { yield super.twice; yield where(); }
}
export const results = async () => [
  first(), pick(1), pick.length, generic(1), generic.name, checked(1), await curried(1)({ b: 2 }), isText(''),
  ...new Square().sides(), (basename as any)!('/c'), new url.URLSearchParams().size,
];`;
const ERASABLE_SPANS = `first pick generic checked curried <anonymous> isText Shape.twice Square.constructor
  Square.area Square.sides results basename basename join`
  .split(/\s+/)
  .concat('new URLSearchParams');

const COMPILED = `import { basename } from 'node:path';
import { resource, where } from '../where.cjs';
const seen: unknown[] = [];
function note(label: string) { return (...args: unknown[]) => { seen.push(label, args.length); }; }
enum Size { Small = 1, Large = Small * 2 }
namespace Shop {
  export const rate = 3;
  export function price(size: Size) { enum Tax { Low = 1 } return size * rate + Tax.Low; }
}
class Base { constructor(public id: number) {} }
@note('class')
class Order extends Base {
  @note(basename('/field')) total = this.size * 2;
  static make = () => new Order(Size.Large);
  constructor(@note('parameter') private readonly size: Size, public label = 'x') {
    super(7);
    seen.push(this.size, this.total, where());
  }
  @note('method')
  async sum() { return [this.id, this.label, Shop.price(this.size), where()]; }
}
function scoped() { using held = resource(); return held.name; }
export @note('late') class Late {}
export const results = async () => [await Order.make().sum(), seen, scoped()];`;
const COMPILED_SPANS = [
  ...Array(5).fill(['note', '<anonymous>']).flat(),
  ...'basename scoped resource price Base.constructor Order.constructor Order.make Order.sum results'.split(
    ' ',
  ),
];

const MINIFIED =
  "function a(){return b(1)(2)}import{where as w}from'../where.cjs';const b=c=>d=>[c,d,w()],e={f(){return w()},g:()=>w()};export const results=()=>[a(),e.f(),e.g()]";
const MINIFIED_SPANS = ['a', 'b', '<anonymous>', 'e.f', 'e.g', 'results'];

const WHERE = `exports.where = () => /\\w+\\.m?ts:\\d+:\\d+/.exec(new Error().stack)[0];
exports.resource = () => ({ name: 'held', [Symbol.dispose]() {} });`;
const TSX = import.meta.resolve('tsx');
const STRIPPED = { erasable: [ERASABLE, ERASABLE_SPANS], minified: [MINIFIED, MINIFIED_SPANS] };
const ALL = { ...STRIPPED, compiled: [COMPILED, COMPILED_SPANS] };

/** Declares the tests of `modules`, each with every extension, under each of `loaders`. */
function describeLoaders(modules, extensions, loaders) {
  // Without a type in package.json, tsx compiles a .ts file to CommonJS.
  const files = extensions.flatMap((extension) =>
    Object.entries(modules).map(([name, [source, spans]]) => [`src/${name}.${extension}`, source, spans]),
  );
  const compare = createComparer({
    'app.mjs': `import { seen } from './src/first.mts';
      console.log(seen);
      for (const file of ${JSON.stringify(files.map(([file]) => `./${file}`))}) {
        const loaded = await import(file);
        console.log(JSON.stringify(await (loaded.default ?? loaded).results()));
      }`,
    ...Object.fromEntries(files),
    'src/first.mts': "export { seen } from './second.mts'; export function early(): number { return 1; }",
    'src/second.mts': "import { early } from './first.mts'; export const seen = early();",
    'where.cjs': WHERE,
    'tsconfig.json': {
      compilerOptions: { experimentalDecorators: true, useDefineForClassFields: false },
    },
    'node_modules/tsx': installed('tsx'),
    ...rules(
      {
        all: {
          file: 'src/*',
          'one-of': [
            EVERY_FUNCTION,
            { 'function-call': ['node:path#*', './where.cjs#resource'] },
            { new: 'node:url#*' },
          ],
        },
      },
      [{ span: { attributes: { count: 'args.length' } } }],
    ),
  });

  for (const [loader, options] of Object.entries(loaders))
    describe(`TypeScript under ${loader}`, () => {
      let result;
      before(async () => {
        result = await compare(options);
      });

      for (const [file, , expected] of [...files, ['src/first.mts', '', ['early']]])
        it(`${file} has the same results and places, and a span for each call`, () => {
          const own = result.spans.filter(({ attributes }) => attributes['code.file.path'].endsWith(file));
          assert.deepEqual(own.map(({ name }) => name).sort(), expected.toSorted());
          // A helper's call in its place would have other arguments.
          for (const span of own.filter(({ name }) => name === 'resource'))
            assert.equal(span.attributes.count, 0);
        });
    });
}

// Without the agent's flag, the two orders of tsx are the same, so they share an untraced run.
describeLoaders(ALL, ['mts', 'ts'], {
  'tsx after the flag': { nodeArgs: ['--import', TSX] },
  'tsx before the flag': { env: { NODE_OPTIONS: `--import ${TSX}` } },
});
if (process.features.typescript) {
  describeLoaders(STRIPPED, ['mts'], {
    'type stripping': { nodeArgs: ['--enable-source-maps', '--no-warnings'] },
  });
}
