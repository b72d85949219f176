import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';
import { warnings } from '../support/run.js';
import { only } from '../support/spans.js';
import { bundle } from './support.js';

describe('a bundle whose module hooks cannot be installed', () => {
  it('prints a warning, and runs the app untraced', async () => {
    const folder = project({
      'app.js': "setImmediate(() => console.log('ran'));",
      'freeze.cjs': "Object.freeze(require('node:module').prototype);",
    });
    await bundle('esbuild', folder, { entries: ['app.js'], format: 'esm' });
    const result = await runApp(join(folder, 'out/app.mjs'), {
      cwd: folder,
      traced: false,
      nodeArgs: ['--require', './freeze.cjs'],
    });
    assert.deepEqual([result.code, result.stdout], [0, 'ran\n']);
    assert.match(only(warnings(result)), /^could not start: .*'require'.*; the app runs untraced$/);
  });
});
