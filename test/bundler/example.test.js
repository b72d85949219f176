import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { runApp, startApp } from 'probewright/testing';
import { project, ROOT, withLibraries } from '../support/project.js';
import { needsServers, serverOf, throwawayName } from '../support/servers.js';
import { assertAttributes, only } from '../support/spans.js';
import { BUNDLERS, bundle, moved, outline } from './support.js';

function example() {
  const folder = project(withLibraries('express', 'pg', 'ioredis'));
  cpSync(join(ROOT, 'examples/bundled/shop'), folder, { recursive: true });
  return folder;
}

async function serveOnce(folder, file, traced) {
  const env = { POSTGRES_URL: serverOf('postgres').url, REDIS_URL: serverOf('redis').url };
  const app = await startApp(join(folder, file), { cwd: folder, traced, env });
  const [, url] = await app.waitForOutput(/listening on (\S+)\n/);
  await fetch(`${url}/healthz`);
  const price = await (await fetch(`${url}/prices/${throwawayName()}`)).json();
  const { spans, stderr, signal } = await app.stop();
  assert.deepEqual([price, stderr, signal], [2400, '', 'SIGTERM']);
  assert.deepEqual(outline(spans), [
    'GET /prices/:sku',
    '  look up price',
    '    SELECT',
    '    get',
    '  make etag',
  ]);
  assertAttributes(only(spans, 'make etag'), { 'etag.length': 31 });
  return spans;
}

describe('the bundled example', function () {
  this.timeout(240_000);
  needsServers('postgres', 'redis');

  it('gives its span tree under the loader', () => serveOnce(example(), 'src/server.js', true));

  it('is built in a clone by its own script', async () => {
    const { code, stderr } = await runApp(join(ROOT, 'examples/bundled/build.js'), { traced: false });
    assert.equal(code, 0, stderr);
    assert.match(stderr, /instrumented 1 place, by the rule "etags"/);
  });

  for (const [index, bundler] of BUNDLERS.entries()) {
    const format = index % 2 === 0 ? 'cjs' : 'esm';
    it(`gives the same tree from ${bundler}, as ${format}, moved away, with and without the flag`, async () => {
      const folder = example();
      // Webpack's minifier takes long, and has its turn with a smaller app.
      const lines = await bundle(bundler, folder, {
        entries: ['src/server.js'],
        format,
        minify: bundler !== 'webpack',
        external: ['pg-native'],
      });
      assert.deepEqual(
        lines.map((line) => line.replace(/ \d+\.\d+\.\d+/, '')),
        [
          "instrumented Node's own modules and fetch",
          'instrumented express, by the probe "express"',
          'instrumented ioredis, by the probe "ioredis"',
          'instrumented pg, by the probe "pg"',
          'instrumented 1 place, by //otel:span',
          'instrumented 1 place, by the rule "etags"',
        ],
      );
      const file = format === 'esm' ? 'server.mjs' : 'server.cjs';
      const [spans] = await Promise.all(
        [false, true].map((traced) => serveOnce(moved(folder), file, traced)),
      );
      assert.equal(spans[0].resource['service.name'], 'bundled-shop');
      assertAttributes(only(spans, 'look up price'), { 'code.file.path': 'src/prices.js' });
      assertAttributes(only(spans, 'make etag'), { 'code.file.path': 'node_modules/etag/index.js' });
    });
  }
});
