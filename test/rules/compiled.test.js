import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, relative } from 'node:path';
import { buildSync } from 'esbuild';
import { probewright } from '../cli/support.js';
import { LIBRARIES } from '../support/libraries.js';
import { project, withLibraries } from '../support/project.js';
import { warnings } from '../support/run.js';
import { compareFiles, runFiles } from './support.js';

const SOURCE = `interface Cat { name: string }
const Mark = (..._: unknown[]) => (..._: any[]): any => {};

@Mark()
export class Cats {
  //otel:span
  constructor(@Mark() private readonly prefix = 'c') {}

  //otel:span span.name:"list cats" tier:gold
  @Mark(() => String)
  async findAll(@Mark() limit: number = 1): Promise<Cat[]> {
    return [{ name: this.prefix + (await this.#sign(limit)) }];
  }

  @Mark()
  //otel:span
  @Mark()
  count() { return 1; }

  //otel:span
  feed = async (): Promise<string> => 'fed';

  //otel:span
  async #sign(limit: number) { return limit; }

  ruledPlain() { return 2; }

  //otel:ignore
  ruledExempt() { return 3; }

  untraced() { return 4; }
}

//otel:span
export function pick(a: string): string;
export function pick(a: unknown) { return String(a); }

export async function main() {
  const cats = new Cats();
  return [await cats.findAll(), cats.count(), await cats.feed(), cats.ruledPlain(), cats.ruledExempt(), cats.untraced(), pick('a')];
}
`;
const DIRECTED = [
  'Cats.#sign:24',
  'Cats.constructor:7',
  'Cats.count:18',
  'Cats.feed:21',
  'list cats:11',
  'pick:36',
];
const RULE = `instrumentation: { ruled: { pointcut: { file: 'dist/**', function: 'ruled*' }, advice: [span: {}] } }`;

/** Returns the source, and TypeScript's output for these options. */
function compile(name, options, source = SOURCE) {
  const ts = createRequire(import.meta.url)(join(LIBRARIES, 'node_modules/typescript'));
  const compilerOptions = {
    module: 'commonjs',
    target: 'es2023',
    experimentalDecorators: true,
    removeComments: true,
    ...options,
  };
  const { outputText, sourceMapText } = ts.transpileModule(source, {
    fileName: `${name}.ts`,
    compilerOptions: {
      ...compilerOptions,
      ...((options.sourceMap || options.inlineSourceMap) && { sourceRoot: '../src' }),
    },
  });
  return {
    [`src/${name}.ts`]: source,
    [`dist/${name}.js`]: outputText,
    [`dist/${name}.js.map`]: sourceMapText,
  };
}

const appOf = (names) => `(async () => {
  for (const name of ${JSON.stringify(names)}) console.log(JSON.stringify(await require('./dist/' + name + '.js').main()));
})();`;

/** Each span whose `code.file.path` is `file`, as its name and line. */
const spansIn = ({ spans, folder }, file) =>
  spans
    .filter(({ attributes }) => attributes['code.file.path'] === join(folder, file))
    .map(({ name, attributes }) => `${name}:${attributes['code.line.number']}`)
    .sort();

describe('compiled TypeScript', () => {
  describe('has the spans of its directives and rules, at their source positions', () => {
    const BUILDS = {
      external: { sourceMap: true },
      'external-with-sources': { sourceMap: true, inlineSources: true },
      inline: { inlineSourceMap: true },
      'inline-with-sources': { inlineSourceMap: true, inlineSources: true },
      es2016: { sourceMap: true, target: 'es2016' },
      'standard-decorators': { sourceMap: true, experimentalDecorators: false },
      'with-comments': { sourceMap: true, removeComments: false },
      '100% [odd] name': { sourceMap: true },
    };
    let result;
    before(async () => {
      const files = Object.entries(BUILDS).map(([name, options]) => ({
        ...compile(
          name,
          options,
          options.experimentalDecorators === false ? SOURCE.replace(/\(@Mark\(\) /g, '(') : SOURCE,
        ),
        ...(options.inlineSources && { [`src/${name}.ts`]: undefined }),
      }));
      result = await compareFiles(
        Object.assign({ 'app.cjs': appOf(Object.keys(BUILDS)), '.otel.yml': RULE }, ...files),
      );
    });

    for (const name of Object.keys(BUILDS))
      it(name, () => {
        assert.deepEqual(spansIn(result, `src/${name}.ts`), [...DIRECTED, 'Cats.ruledPlain:26'].sort());
      });

    it("with a directive's attributes, and the source's column", () => {
      const { attributes } = result.spans.find(({ name }) => name === 'list cats');
      assert.deepEqual([attributes.tier, attributes['code.column.number']], ['gold', 9]);
    });
  });

  it("has the app's directives in a minified bundle, and not those of its dependencies", async () => {
    const folder = project({
      'app.mjs': "import './dist/bundle.mjs';",
      'tsconfig.json': { compilerOptions: { experimentalDecorators: true } },
      'src/cats.ts': SOURCE,
      'src/main.ts':
        "import { main } from './cats';\nimport { dep } from 'dep';\n//otel:span\nconst start = () => main();\nawait start(), dep();",
      'node_modules/dep/index.js': '//otel:span\nexport function dep() { console.log(1); }',
    });
    const options = { bundle: true, minify: true, sourcemap: true, format: 'esm' };
    buildSync({
      ...options,
      absWorkingDir: folder,
      entryPoints: ['src/main.ts'],
      outfile: 'dist/bundle.mjs',
    });
    const result = await runFiles({}, { folder, entry: 'app.mjs' });
    assert.equal(result.stderr, '');
    assert.deepEqual(spansIn(result, 'src/cats.ts'), DIRECTED);
    assert.deepEqual(spansIn(result, 'src/main.ts'), ['start:4']);
    assert.equal(result.spans.length, DIRECTED.length + 1);
  });

  it('has them when a loader compiles it again, whether or not that chains the source maps', async () => {
    const result = await compareFiles({
      'app.cjs': `require('./loader.cjs');\n${appOf(['chained', 'unchained'])}`,
      'loader.cjs': `const { buildSync, transformSync } = require('esbuild');
        require.extensions['.js'] = (module, file) => {
          const options = { sourcemap: 'inline', minifyWhitespace: true };
          const code = file.endsWith('/chained.js')
            ? buildSync({ ...options, entryPoints: [file], outdir: __dirname + '/dist', allowOverwrite: true, write: false }).outputFiles[0].text
            : transformSync(require('node:fs').readFileSync(file, 'utf8'), { ...options, sourcefile: file }).code;
          module._compile(code, file);
        };`,
      ...withLibraries('esbuild'),
      ...compile('chained', { sourceMap: true }),
      ...compile('unchained', { sourceMap: true }),
    });
    assert.deepEqual(spansIn(result, 'src/chained.ts'), DIRECTED);
    assert.deepEqual(spansIn(result, 'src/unchained.ts'), DIRECTED);
  });

  it('follows an edited directive through a warm cache, and warns where the source no longer fits', async () => {
    const source =
      '//otel:span span.name:first\nexport function main() { return other(); }\nfunction other() { return 1; }\n';
    const files = { 'app.cjs': appOf(['cats']), ...compile('cats', { sourceMap: true }, source) };
    const folder = project(files);
    const runWith = (text) => {
      writeFileSync(join(folder, 'src/cats.ts'), text);
      return runFiles(files, { folder });
    };
    assert.deepEqual(spansIn(await runWith(source), 'src/cats.ts'), ['first:2']);
    assert.deepEqual(spansIn(await runWith(source.replace('first', 'second')), 'src/cats.ts'), ['second:2']);

    // The source map's line 3 is `other`, where `main` stands now.
    const stale = await runWith(
      `//otel:span oops\n${source.replace('function other', '//otel:span\nfunction other')}`,
    );
    assert.deepEqual([stale.spans, stale.code], [[], 0]);
    const lines = warnings(stale).map((line) => relative(folder, line));
    assert.match(lines[0], /^src\/cats\.ts:1:13: .*an argument must be key:value/);
    assert.match(lines[1], /^src\/cats\.ts:3:8: main cannot be found in the compiled code.*build it again$/);
  });

  it('is exported with relative source positions, or concealed with the hash of the compiled path', async () => {
    const seed = 'a seed of sufficient length';
    const cwd = project({
      'app.cjs': appOf(['cats']),
      '.otel.yml': RULE,
      ...compile('cats', { sourceMap: true }),
    });
    const exported = async (...flags) => {
      const out = join(project(), 'out');
      const env = { PROBEWRIGHT_CONCEAL_SEED: seed };
      const { code, stderr } = await probewright(['export', 'dist', '--out', out, ...flags], { cwd, env });
      assert.equal(code, 0, stderr);
      return readFileSync(join(out, 'cats.js'), 'utf8');
    };
    assert.ok((await exported()).includes('"source":{"path":"src/cats.ts","line":26,"column":3}'));
    const concealed = await exported('--conceal');
    const hash = createHmac('sha256', seed).update('dist/cats.js').digest('hex').slice(0, 10);
    assert.ok(concealed.includes(`{"path":"pw_${hash}"`));
    assert.doesNotMatch(concealed, /cats\.ts|"source"/);
  });

  describe('in the report of doctor', () => {
    const rulesOf = async (files, options) => {
      const tsconfig = { compilerOptions: { outDir: 'dist', removeComments: true, ...options } };
      const cwd = project({ 'tsconfig.json': tsconfig, ...files });
      const { stdout } = await probewright(['doctor', '--offline', '--json', cwd]);
      return JSON.parse(stdout.replaceAll(`${cwd}/`, '')).rules.map(
        ({ level, message }) => `${level}: ${message}`,
      );
    };

    it('gets a warning for each file whose directives are lost, and counts the others once', async () => {
      const lines = await rulesOf({
        ...compile('bare', {}),
        ...compile('kept', { sourceMap: true, removeComments: false }),
        ...compile('lost', { sourceMap: true }),
        'dist/lost.js.map': undefined,
        ...compile('mapped', { sourceMap: true }),
        'src/unbuilt.ts': SOURCE,
      });
      assert.equal(lines.length, 5, lines.join('\n'));
      assert.match(
        lines[0],
        /^warning: .* src\/bare\.ts has no effect in dist\/bare\.js, which has no source map/,
      );
      assert.match(lines[1], /^warning: .* dist\/lost\.js, whose source map is missing/);
      assert.match(lines[2], /^warning: .* src\/unbuilt\.ts will be lost in the build.*"sourceMap": true/);
      assert.match(lines[3], /^note: .*deploy those sources too, or set "inlineSources"/);
      assert.equal(lines[4], `ok: //otel:span matches ${5 * DIRECTED.length} places`);
    });

    it('gets a warning for a bundle without a source map, as from nest build --webpack', async () => {
      const files = { 'src/cats.ts': SOURCE, 'dist/main.js': compile('cats', {})['dist/cats.js'] };
      const [warning] = await rulesOf(files, { sourceMap: true });
      assert.match(warning, /^warning: .* src\/cats\.ts has no effect in dist; .*give a bundler source maps/);
    });

    it('gets no warning if the source maps have it all', async () => {
      const options = { sourceMap: true, inlineSources: true };
      const lines = await rulesOf({ ...compile('cats', options), 'src/unbuilt.ts': SOURCE }, options);
      assert.deepEqual(lines, [`ok: //otel:span matches ${2 * DIRECTED.length} places`]);
    });
  });
});
