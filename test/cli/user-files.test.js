// The checks that keep the commands from overwriting or garbling the user's files.
import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';
import { probewright } from './support.js';

// The build defines this constant.
globalThis.PROBEWRIGHT_VERSION ??= createRequire(import.meta.url)('probewright/package.json').version;
const { applyPlan } = await importSource('src/cli/setup/apply.ts');

const readFiles = (folder) =>
  readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ name }) => [name, readFileSync(join(folder, name), 'utf8')]);

describe('probewright setup, when a file changes while it waits for confirmation', () => {
  const newFile = { file: 'new.yml', before: undefined, after: Buffer.from('new') };
  for (const [file, changes] of Object.entries({
    '.otel.yml': {
      edits: [newFile, { file: '.otel.yml', before: Buffer.from('old'), after: Buffer.from('new') }],
    },
    'package.json': {
      scripts: [{ name: 'start', before: 'node old.js', wanted: { offset: 4, text: ' --flag' } }],
    },
  })) {
    it(`writes nothing if that file is ${file}`, async () => {
      const folder = project({
        '.otel.yml': 'edited',
        'package.json': { scripts: { start: 'node edited.js' } },
      });
      const before = readFiles(folder);
      const plan = { edits: [newFile], scripts: [], ...changes };
      await assert.rejects(applyPlan(plan, { project: { folder }, root: { folder } }, {}), {
        message: `${file} has changed in the meantime; nothing was written, so run this again`,
      });
      assert.deepEqual(readFiles(folder), before);
    });
  }
});

describe('probewright export', () => {
  it('refuses to rewrite a file that is not UTF-8', async () => {
    const source = "//otel:span\nfunction greet() { return 'café'; }\n";
    const folder = project({ 'app.js': Buffer.from(source, 'latin1') });
    const out = project();
    const { code, stderr } = await probewright(['export', '.', '--out', join(out, 'copy')], { cwd: folder });
    assert.equal(code, 1);
    assert.match(stderr, /app\.js: it is not UTF-8, so rewriting would garble it/);
    assert.ok(!readdirSync(out).includes('copy'));
  });
});
