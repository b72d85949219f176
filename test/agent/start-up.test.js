import assert from 'node:assert/strict';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { project, ROOT, withLibraries } from '../support/project.js';
import { run } from '../support/run.js';

const API = '@opentelemetry/api';
const apiFiles = (files) => files.filter((file) => file.includes(API));

function usingTheApi({ api }) {
  api.trace.getTracer('app').startSpan('own').end();
  const files = Object.keys(require.cache);
  return { files, names: Object.keys(api).sort(), isRoot: api.context.active() === api.ROOT_CONTEXT };
}

describe('what the agent loads at the start', () => {
  it('is a few files, without the analysis or the areas of the kit that no probe has used', async () => {
    const { value } = await run(() => Object.keys(require.cache), { format: 'cjs' });
    const ours = value.filter((file) => file.startsWith(join(ROOT, 'dist')));
    assert.ok(ours.length > 0 && ours.length <= 16, ours.join('\n'));
    assert.deepEqual(
      ours.filter((file) =>
        /chunks.(db|redis|mongodb|messaging|rpc|logs|aws|genai)-|(cli|summarise|timing)\.cjs/.test(file),
      ),
      [],
    );
  });

  for (const [preload, source, isSearched] of [
    ['imports nothing', "require('node:path');", false],
    ['imports a module', "import('./other.mjs');", true],
    ['requires an ES module', "require('./other.mjs');", true],
  ]) {
    it(`${isSearched ? 'has' : 'lacks'} the inspector, to find earlier imports, after a preload that ${preload}`, async () => {
      const { value } = await run(() => process.moduleLoadList.includes('NativeModule inspector'), {
        files: { 'first.cjs': source, 'other.mjs': 'export const n = 1;' },
        nodeArgs: ['--no-warnings', '--require', './first.cjs'],
      });
      assert.equal(value, isSearched);
    });
  }

  it('has the API in one file, which the app gets too, with all its exports', async () => {
    const options = { format: 'cjs', imports: { api: API } };
    const [traced, bare] = await Promise.all([
      run(usingTheApi, options),
      run(usingTheApi, { ...options, traced: false }),
    ]);
    assert.equal(apiFiles(traced.value.files).length, 1);
    assert.deepEqual(traced.value.names, bare.value.names);
    assert.equal(traced.value.isRoot, true);
    assert.equal(traced.spans.length, 1);
  });

  it('has the API as it is installed, if that is another version than the build has', async () => {
    const own = join(project(withLibraries('import-in-the-middle')), 'own');
    for (const path of ['dist', 'register.mjs', 'package.json', `node_modules/${API}`])
      cpSync(join(ROOT, path), join(own, path), { recursive: true });
    const manifest = join(own, 'node_modules', API, 'package.json');
    const installed = JSON.parse(readFileSync(manifest, 'utf8'));
    writeFileSync(
      manifest,
      JSON.stringify({ ...installed, version: installed.version.replace(/\d+$/, '99') }),
    );

    const { value, spans } = await run(usingTheApi, {
      format: 'cjs',
      imports: { api: join(own, 'node_modules', API) },
      traced: false,
      nodeArgs: ['--import', pathToFileURL(join(own, 'register.mjs')).href],
    });
    assert.ok(apiFiles(value.files).length > 20);
    assert.ok(!value.files.includes(join(own, 'dist/api.cjs')));
    assert.equal(spans.length, 1);
  });
});
