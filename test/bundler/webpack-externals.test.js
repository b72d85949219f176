import assert from 'node:assert/strict';
import { importSource } from '../support/unit.js';

const { isWebpackExternal } = await importSource('src/bundler/webpack-externals.ts');

const classify = (option) =>
  Promise.all(['pg', 'redis'].map((request) => isWebpackExternal(option, request, '/app/src/main.js')));
const externalPg = (request) => (request === 'pg' ? 'commonjs pg' : undefined);

describe("webpack's externals option", () => {
  for (const [form, option] of Object.entries({
    'an object': { pg: 'commonjs pg', redis: false },
    'a function with a callback': ({ request }, done) => done(null, externalPg(request)),
    'an async function': async ({ request }) => externalPg(request),
    'a function with the deprecated signature': (_context, request, done) => done(null, externalPg(request)),
  })) {
    it(`is understood as ${form}`, async () => assert.deepEqual(await classify(option), [true, false]));
  }

  it('makes every package count as external if its function fails, and does not fail the build', async () => {
    assert.deepEqual(await classify(({ getResolve }) => getResolve()), [true, true]);
    assert.deepEqual(await classify((_data, done) => done(new Error('failed'))), [true, true]);
  });
});
