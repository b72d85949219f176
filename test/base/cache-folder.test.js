import assert from 'node:assert/strict';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';

const { createCacheFolder } = await importSource('src/base/cache-folder.ts');

describe('a failed write to the cache folder', () => {
  it('returns false, and leaves no temporary file', () => {
    const parent = join(project(), 'cache');
    const cache = createCacheFolder(parent);
    const folder = join(parent, readdirSync(parent)[0]);
    // A file cannot be renamed over a folder.
    mkdirSync(join(folder, 'entry'));
    assert.equal(cache.write('entry', Buffer.from('code')), false);
    assert.deepEqual(readdirSync(folder), ['entry']);
  });
});
