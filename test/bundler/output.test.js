import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { linkTo, project } from '../support/project.js';
import { warnings } from '../support/run.js';
import { assertAttributes, only } from '../support/spans.js';
import { bundle, library, useBuilder } from './support.js';

describe('the plugin', () => {
  const { build } = useBuilder('esbuild');

  it('keeps a shebang and a strict prologue in files with CRLF line ends', async () => {
    const folder = project({
      'app.js': "#!/usr/bin/env node\r\nconsole.log(require('./strict.js').isStrict());\r\n",
      'strict.js':
        "// A comment\r\n'use strict';\r\nexports.isStrict = () => (function () { return !this; })();\r\n",
    });
    await build(folder, { entries: ['app.js'], format: 'cjs' });
    const { stdout, stderr } = await runApp(join(folder, 'out/app.cjs'), { cwd: folder, traced: false });
    assert.deepEqual([stdout, stderr], ['true\n', '']);
  });

  it('says so if the bundler takes another build of a package than the one that a probe knows', async () => {
    const exports = { module: './modern.mjs', default: './index.js' };
    const folder = project({
      'app.js': "import 'dual';",
      'node_modules/dual/package.json': { name: 'dual', version: '1.0.0', exports },
      'node_modules/dual/index.js': '',
      'node_modules/dual/modern.mjs': 'console.log();',
      'otel.instrumentation.mjs': `import { defineProbe } from 'probewright/probe';
        export default defineProbe({ id: 'own', targets: [{ package: 'dual', file: 'index.js' }], attach() {} });`,
    });
    const [, ...lines] = await build(folder, { entries: ['app.js'], format: 'cjs' });
    assert.match(
      lines.join('\n'),
      /^skipped dual 1\.0\.0: .* none of the files that the probe "own" .* external$/,
    );
  });

  it('takes a root that is reached through a link', async () => {
    const folder = project({
      'release/package.json': { name: 'linked' },
      'release/app.js': 'function work() {}\nwork();',
      'release/.otel.yml': 'instrumentation: { own: { pointcut: { file: app.js }, advice: [span: {}] } }',
      current: linkTo('release'),
    });
    await build(folder, { entries: ['current/app.js'], format: 'cjs', root: 'current' });
    const { spans } = await runApp(join(folder, 'out/app.cjs'), { cwd: folder, traced: false });
    assertAttributes(only(spans, 'work'), { 'code.file.path': 'app.js' });
  });
});

describe('a bundle that was made without the plugin', () => {
  it('gets a hint under the flag', async () => {
    const folder = project({
      'app.js': "require('pg');",
      ...library('pg', '8.20.0', 'commonjs', `globalThis.kept = '${'x'.repeat(60_000)}';`),
    });
    await bundle('esbuild', folder, { entries: ['app.js'], format: 'cjs', plugin: false });
    const result = await runApp(join(folder, 'out/app.cjs'), { cwd: folder });
    assert.match(
      warnings(result).join('\n'),
      /^\S+app\.cjs: it seems to be a bundle with pg in it, .* add Probewright's plugin.*$/,
    );
  });
});
