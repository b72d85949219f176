import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { project } from '../support/project.js';
import { importSource } from '../support/unit.js';

// The source is written to run as CommonJS.
globalThis.require ??= createRequire(import.meta.url);
const { Transformer } = await importSource('hooks/transform.ts');

describe('a source transform that throws', () => {
  it("leaves that file's source unchanged, is reported, and still transforms the next file", () => {
    const folder = project({
      'transform.cjs': `exports.createTransform = () => (path, source) => {
        if (path === 'bad.js') throw new Error('cannot transform');
        return { source: source.toUpperCase() };
      };`,
    });
    const errors = [];
    const transformer = new Transformer(
      () => {},
      (error) => errors.push(error.message),
    );
    transformer.spec = { module: join(folder, 'transform.cjs') };
    assert.deepEqual(
      [transformer.apply('bad.js', 'one'), transformer.apply('good.js', 'two')],
      ['one', 'TWO'],
    );
    assert.deepEqual(errors, ['cannot transform']);
  });
});
