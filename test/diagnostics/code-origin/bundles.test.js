import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { startApp } from 'probewright/testing';
import { bundle, moved, OPTIONAL } from '../../bundler/support.js';
import { project, withLibraries } from '../../support/project.js';
import { warnings } from '../../support/run.js';
import { needsServers } from '../../support/servers.js';
import { sqlCases } from './cases.js';
import { assertCaseLines, casesApp, runFile } from './support.js';

/** The drivers that knex requires for its other dialects. */
const DRIVERS = ['sqlite3', 'tedious', 'oracledb', 'mysql', 'mysql2', 'mariadb/callback', 'pg-query-stream'];

describe('traces.code-origin in a minified bundle', () => {
  needsServers('postgres');
  const source = casesApp(sqlCases);
  let folder;
  before(async () => {
    folder = project({
      ...withLibraries('pg', 'knex', 'drizzle-orm'),
      'shop.mjs': source,
      '.otel.yml': 'traces: { code-origin: true }',
    });
    const options = {
      entries: ['shop.mjs'],
      format: 'cjs',
      minify: true,
      external: [...OPTIONAL, ...DRIVERS],
    };
    await bundle(process.env.TEST_BUNDLER ?? 'esbuild', folder, options);
  });

  it('tells the app from its libraries by the source map, without the sources', async () => {
    assertCaseLines(await runFile(moved(folder), 'shop.cjs', { traced: false, env: {} }), source, 'shop.mjs');
  });

  it('gives no lines without the source map, and says so', async () => {
    const cwd = moved(folder);
    rmSync(join(cwd, 'shop.cjs.map'));
    const result = await (await startApp(join(cwd, 'shop.cjs'), { cwd, traced: false })).result;
    assert.match(warnings(result).join('\n'), /^traces.code-origin cannot tell .* its source map$/);
    assert.ok(result.spans.length > 0);
    assert.doesNotMatch(JSON.stringify(result.spans), /code\.line/);
  });
});
