import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { warnings } from '../support/run.js';
import { names, only } from '../support/spans.js';
import { importSource } from '../support/unit.js';
import { runFiles as runWithSharedCache } from './support.js';

globalThis.REWRITER_BUILD = 'test';
const { SourceCache } = await importSource('src/rules/cache.ts');
const ownFolderIn = (parent) => join(parent, `probewright-${process.geteuid()}`);

/** Runs a project with its own cache, in its folder `cache`. */
function runFiles(files, { folder = project(files), env } = {}) {
  const cacheEnv = { PROBEWRIGHT_REWRITING_CACHE_FOLDER: join(folder, 'cache') };
  return runWithSharedCache(files, { folder, env: { ...cacheEnv, ...env } });
}

const isRoot = process.geteuid() === 0;

describe('the rewrite cache', () => {
  const job = { path: '/a.js', source: 'f()', rules: [{ id: 'a', pointcut: true, readsCall: false }] };
  const result = { code: 'g()', sites: [], problems: [] };

  function filled() {
    const parent = project();
    const cache = new SourceCache(parent);
    const key = cache.keyOf(job);
    cache.write(key, result);
    assert.deepEqual(new SourceCache(parent).read(key), result);
    return { parent, cache, key, folder: ownFolderIn(parent), file: join(ownFolderIn(parent), key) };
  }

  it('has a key that changes with the source, its map, the rules, the path and the build', () => {
    const { cache } = filled();
    const changes = [{}, { source: 'h()' }, { map: '{}' }, { rules: [] }, { path: '/b.js' }];
    const keys = changes.map((change) => cache.keyOf({ ...job, ...change }));
    globalThis.REWRITER_BUILD = 'next';
    assert.equal(new Set([...keys, cache.keyOf(job)]).size, 6);
  });

  it('is private, and leaves no drafts', () => {
    const { folder, file, key } = filled();
    assert.deepEqual([fs.statSync(folder).mode & 0o777, fs.statSync(file).mode & 0o777], [0o700, 0o600]);
    assert.deepEqual(fs.readdirSync(folder), [key]);
  });

  const replace = (path, make) => {
    fs.renameSync(path, `${path}.moved`);
    make(`${path}.moved`, path);
  };
  for (const [what, spoil] of Object.entries({
    'cut short': ({ file }) => fs.truncateSync(file, 80),
    altered: ({ file }) => fs.writeFileSync(file, fs.readFileSync(file, 'utf8').replace('g()', 'x()')),
    "another entry's copy": ({ cache, folder, file }) => {
      cache.write('other', result);
      fs.copyFileSync(join(folder, 'other'), file);
    },
    'writable by others': ({ file }) => fs.chmodSync(file, 0o666),
    'a link': ({ file }) => replace(file, fs.symlinkSync),
    'a pipe': ({ file }) => replace(file, (_, path) => execFileSync('mkfifo', ['-m', '600', path])),
    'in a folder that is writable by others': ({ folder }) => fs.chmodSync(folder, 0o777),
    'in a folder that is a link': ({ folder }) => replace(folder, fs.symlinkSync),
    ...(isRoot && {
      "another user's": ({ file }) => fs.chownSync(file, 65534, 65534),
      "in another user's folder": ({ folder }) => fs.chownSync(folder, 65534, 65534),
    }),
  })) {
    it(`does not read an entry that is ${what}`, () => {
      const place = filled();
      spoil(place);
      assert.equal(new SourceCache(place.parent).read(place.key), undefined);
    });
  }

  it('stays within its size, and keeps the newest', () => {
    const parent = project();
    const big = { ...result, code: 'x'.repeat(9000) };
    for (let n = 0; n < 100; n++) new SourceCache(parent, 100_000).write(`key${n}`, big);
    const cache = new SourceCache(parent, 100_000);
    cache.write('huge', { ...result, code: 'x'.repeat(100_000) });
    const sizes = fs
      .readdirSync(ownFolderIn(parent))
      .map((name) => fs.statSync(join(ownFolderIn(parent), name)).size);
    assert.ok(sizes.length > 5 && sizes.reduce((sum, size) => sum + size) <= 100_000, String(sizes));
    assert.deepEqual([cache.read('key99'), cache.read('huge')], [big, undefined]);
  });
});

describe('an app with a directive', () => {
  // CommonJS is rewritten on the app's own thread, where the loaded files can be seen.
  const app = (body) =>
    `${body}\nconsole.log(Object.keys(require.cache).flatMap((file) => /(rewrite\\w*)\\.cjs$/.exec(file)?.[1] ?? []).join());`;
  const files = { 'app.cjs': app('//otel:span\nfunction f() {} f();') };
  const outcome = ({ stdout, stderr, spans }) => [stdout.trim(), stderr, names(spans)];
  const COLD = ['rewrite,rewriter', '', ['f']];

  it('loads the parser on a cold start only, and writes the same bytes each time', async () => {
    const cold = await runFiles(files);
    const { folder } = cold;
    const cacheFolder = ownFolderIn(join(folder, 'cache'));
    // The folder also holds the compile cache, whose entries are named `compiled-…`.
    const rewritten = fs.readdirSync(cacheFolder).filter((name) => !name.startsWith('compiled-'));
    const entry = join(cacheFolder, only(rewritten));
    const written = fs.readFileSync(entry);
    const warm = await runFiles(files, { folder });
    fs.writeFileSync(entry, 'corrupt');
    const mended = await runFiles(files, { folder });
    assert.deepEqual([cold, warm, mended].map(outcome), [COLD, ['rewrite', '', ['f']], COLD]);
    assert.deepEqual(fs.readFileSync(entry), written);
  });

  it('is traced in silence when the cache cannot be written, or is off', async () => {
    const [blocked, off] = await Promise.all([
      runFiles({ ...files, cache: 'a file where the folder should be' }),
      runFiles(files, { env: { PROBEWRIGHT_REWRITING_CACHE: 'false' } }),
    ]);
    assert.deepEqual(
      [outcome(blocked), outcome(off), fs.existsSync(join(off.folder, 'cache'))],
      [COLD, COLD, false],
    );
  });

  it('loads neither cache nor parser for files that the filters rule out', async () => {
    const result = await runFiles({
      'app.cjs': app("require('./other.cjs'); require('tool');"),
      'other.cjs': 'function charge() {}',
      'node_modules/tool/index.js': '//otel:span\nfunction charge() {}',
      '.otel.yml':
        'instrumentation: { a: { pointcut: { file: app.cjs, function: charge }, advice: [span: {}] } }',
    });
    assert.equal(result.stdout, '\n');
  });

  it('runs untraced, with a warning, in a file over 16 MB', async () => {
    const result = await runFiles({ 'app.cjs': `${files['app.cjs']}\n//${'x'.repeat(16 * 2 ** 20)}` });
    assert.deepEqual([result.stdout, result.spans], ['rewrite\n', []]);
    assert.match(
      warnings(result).join('\n'),
      /^\S+app\.cjs: no rule is applied to it, because it is over the limit of 16 MB; .*$/,
    );
  });
});
