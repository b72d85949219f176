import assert from 'node:assert/strict';
import { needsServers } from '../../support/servers.js';
import { assertAttributes, only } from '../../support/spans.js';
import { example, serveOnce } from '../example.js';
import { moved } from '../support.js';

/** Declares a test that bundles and runs examples/bundled/shop, an app that uses Express, pg and ioredis. */
export function describeExample({ bundler, build }, format) {
  describe('the bundled example', () => {
    needsServers('postgres', 'redis');

    it(`gives the same tree as ${format}, moved away, with and without the flag`, async () => {
      const folder = example();
      // Webpack's minifier and Rollup's tree shaking are slow, so they are off here. The tests in output.js
      // cover both with a smaller app.
      const lines = await build(folder, {
        entries: ['src/server.js'],
        format,
        minify: bundler !== 'webpack',
        treeshake: bundler !== 'rollup',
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
  });
}
