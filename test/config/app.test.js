import assert from 'node:assert/strict';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';

const { portablePath } = await importSource('src/config/app.ts');

describe("a file's portable path", () => {
  it('is the same for an app that is itself installed', () => {
    const modules = join(
      project({
        'node_modules/shop/package.json': { name: 'shop', version: '1.0.0' },
        'node_modules/alias/package.json': { name: 'till', version: '1.0.0' },
      }),
      'node_modules',
    );
    assert.deepEqual(
      ['shop/src/a.js', 'alias/b.js'].map((file) => portablePath(join(modules, file), join(modules, 'shop'))),
      ['src/a.js', 'node_modules/till/b.js'],
    );
  });
});
