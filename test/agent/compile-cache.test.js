import assert from 'node:assert/strict';
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { runApp } from 'probewright/testing';
import { project, ROOT, withLibraries } from '../support/project.js';
import { names } from '../support/spans.js';

const FILES = {
  // A preload that notes, for each script, whether V8 took it from cached data.
  'spy.cjs': `const vm = require('node:vm');
    globalThis.compiled = {};
    vm.Script = class extends vm.Script {
      constructor(source, options) {
        super(source, options);
        compiled[options.filename] = options.cachedData !== undefined && !this.cachedDataRejected;
      }
    };`,
  'app.cjs': `require('@opentelemetry/api').trace.getTracer('app').startSpan('work').end();
    console.log(JSON.stringify(compiled));`,
};

const entriesIn = (folder) => fs.readdirSync(folder).map((name) => join(folder, name));

/**
 * Creates a project with its own TMPDIR. `start` runs it, and returns the agent's files as `cached` or
 * `fresh`.
 */
function createApp(files = {}) {
  const root = project({ ...FILES, 'tmp/.keep': '', ...files });
  const cacheFolder = join(root, 'tmp', `probewright-${process.geteuid()}`);

  async function start({ env, nodeArgs = [], ...options } = {}) {
    const result = await runApp(join(root, 'app.cjs'), {
      cwd: root,
      env: { TMPDIR: join(root, 'tmp'), ...env },
      nodeArgs: ['--require', './spy.cjs', ...nodeArgs],
      ...options,
    });
    assert.deepEqual([result.code, result.stderr, names(result.spans)], [0, '', ['work']]);
    const compiled = JSON.parse(result.stdout);
    const paths = Object.keys(compiled);
    return {
      cached: paths.filter((path) => compiled[path]),
      fresh: paths.filter((path) => !compiled[path]),
    };
  }
  return { root, cacheFolder, start };
}

/** Like `createApp`, with a copy of `warm`'s cache. An entry's key does not depend on the app's folder. */
function createWarmApp(warm) {
  const app = createApp();
  fs.mkdirSync(app.cacheFolder, { mode: 0o700 });
  for (const path of entriesIn(warm.cacheFolder))
    fs.copyFileSync(path, join(app.cacheFolder, basename(path)));
  return app;
}

describe('the compile cache', () => {
  // An app that has started once, so that its cache is full.
  let warm;
  before(async () => {
    warm = createApp({
      'app.cjs': `${FILES['app.cjs']}
        const nodeCache = require('node:module').getCompileCacheDir?.();
        require('node:fs').writeFileSync('node-cache.txt', String(nodeCache));`,
    });
    await warm.start();
  });

  for (const flag of ['--import', '--require']) {
    it(`has the agent's files from the second start on, and none of the app's, under ${flag}`, async () => {
      const { start, cacheFolder } = createApp();
      const options = { traced: false, nodeArgs: [flag, 'probewright/register'] };
      const cold = await start(options);
      assert.deepEqual(cold.cached, []);
      assert.ok(cold.fresh.length > 5 && cold.fresh.every((path) => path.startsWith(join(ROOT, 'dist'))));
      const inodes = () => entriesIn(cacheFolder).map((path) => fs.statSync(path).ino);
      const written = inodes();

      assert.deepEqual(await start(options), { cached: cold.fresh, fresh: [] });
      assert.deepEqual(inodes(), written);
      const modes = [cacheFolder, ...entriesIn(cacheFolder)].map((path) => fs.statSync(path).mode & 0o777);
      assert.deepEqual(modes, [0o700, ...cold.fresh.map(() => 0o600)]);
    });
  }

  describe('replaces an entry', () => {
    const DAMAGE = {
      'is cut short': (path, index) => fs.truncateSync(path, index),
      'has one bit flipped': (path) => {
        const bytes = fs.readFileSync(path);
        bytes[bytes.length >> 1] ^= 1;
        fs.writeFileSync(path, bytes);
      },
      'is writable by others': (path) => fs.chmodSync(path, 0o666),
      "has another entry's bytes": (path, index) =>
        fs.copyFileSync(entriesIn(warm.cacheFolder).at(index - 1), path),
    };
    const kinds = Object.keys(DAMAGE);
    let entries;
    let damagedStart;
    let nextStart;

    // Each entry is validated separately, so one cache holds all kinds of damage, given to its entries in turn.
    before(async () => {
      const { start, cacheFolder } = createWarmApp(warm);
      entries = entriesIn(cacheFolder).map((path, index) => {
        const kind = kinds[index % kinds.length];
        DAMAGE[kind](path, index);
        return { path, kind, inode: fs.statSync(path).ino };
      });
      // Links keep the damaged files in existence, so that no replacement can reuse one of their inodes.
      const links = project();
      for (const { path } of entries) fs.linkSync(path, join(links, basename(path)));
      damagedStart = await start();
      nextStart = await start();
    });

    for (const kind of kinds) {
      it(`that ${kind}, without running it`, () => {
        const damaged = entries.filter((entry) => entry.kind === kind);
        assert.ok(damaged.length > 0);
        for (const { path, inode } of damaged) assert.notEqual(fs.statSync(path).ino, inode);
        assert.deepEqual(damagedStart.cached, []);
        assert.deepEqual(nextStart.fresh, []);
      });
    }
  });

  it('neither reads nor writes a folder that others can write to', async () => {
    const { start, cacheFolder } = createWarmApp(warm);
    fs.chmodSync(cacheFolder, 0o777);
    fs.rmSync(entriesIn(cacheFolder)[0]);
    const left = entriesIn(cacheFolder);
    assert.deepEqual((await start()).cached, []);
    assert.deepEqual(entriesIn(cacheFolder), left);
  });

  it('compiles a file again when it has changed, even at the same size', async () => {
    const { start, root } = createApp(withLibraries('import-in-the-middle', 'require-in-the-middle'));
    for (const path of ['dist', 'register.mjs', 'package.json'])
      fs.cpSync(join(ROOT, path), join(root, 'own', path), { recursive: true });
    const changed = join(root, 'own/dist/start.cjs');
    const options = {
      traced: false,
      nodeArgs: ['--import', pathToFileURL(join(root, 'own/register.mjs')).href],
    };
    fs.appendFileSync(changed, '\n// 1');
    await start(options);
    fs.writeFileSync(changed, fs.readFileSync(changed, 'utf8').replace(/1$/, '2'));
    assert.deepEqual((await start(options)).fresh, [changed]);
  });

  it('keeps apart the code for different flags of V8', async () => {
    const { start } = createWarmApp(warm);
    const flagged = { nodeArgs: ['--no-opt'] };
    assert.deepEqual((await start(flagged)).cached, []);
    assert.deepEqual([(await start()).fresh, (await start(flagged)).fresh], [[], []]);
  });

  it('goes where PROBEWRIGHT_REWRITING_CACHE_FOLDER says', async () => {
    const { start, root, cacheFolder } = createApp();
    const env = { PROBEWRIGHT_REWRITING_CACHE_FOLDER: join(root, 'elsewhere') };
    await start({ env });
    assert.deepEqual((await start({ env })).fresh, []);
    assert.deepEqual(fs.readdirSync(join(root, 'elsewhere')), [basename(cacheFolder)]);
    assert.equal(fs.existsSync(cacheFolder), false);
  });

  for (const [when, files, env] of [
    ['PROBEWRIGHT_REWRITING_CACHE is false', {}, { PROBEWRIGHT_REWRITING_CACHE: 'false' }],
    ['.otel.yml turns the cache off', { '.otel.yml': 'rewriting: { cache: false }' }],
    ['.otel.yml moves the cache', { '.otel.yml': 'rewriting: { cache-folder: elsewhere }' }],
    ['coverage is collected', {}, { NODE_V8_COVERAGE: 'coverage' }],
  ]) {
    it(`writes nothing to the temporary folder when ${when}`, async () => {
      const { start, cacheFolder } = createApp(files);
      await start({ env });
      assert.equal(fs.existsSync(cacheFolder), false);
    });
  }

  it('stays silent when it cannot be written', async () => {
    const { start, cacheFolder } = createApp();
    fs.writeFileSync(cacheFolder, 'a file where the folder should be');
    await start();
    assert.deepEqual((await start()).cached, []);
  });

  it('is written while an app runs, since a server may never exit in an orderly way', async () => {
    const { start, cacheFolder } = createApp({
      'app.cjs': `${FILES['app.cjs']}
        const fs = require('node:fs');
        const folder = process.env.TMPDIR + '/probewright-' + process.geteuid();
        const waiting = setInterval(() => fs.existsSync(folder) && clearInterval(waiting), 50);`,
    });
    assert.equal((await start()).fresh.length, entriesIn(cacheFolder).length);
  });

  it("leaves Node's own compile cache to the app", () => {
    assert.equal(fs.readFileSync(join(warm.root, 'node-cache.txt'), 'utf8'), 'undefined');
    assert.deepEqual(fs.readdirSync(join(warm.root, 'tmp')).sort(), ['.keep', basename(warm.cacheFolder)]);
  });
});
