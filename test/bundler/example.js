import assert from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { startApp } from 'probewright/testing';
import { project, ROOT, withLibraries } from '../support/project.js';
import { serverOf, throwawayName } from '../support/servers.js';
import { assertAttributes, only } from '../support/spans.js';
import { outline } from './support.js';

/** Returns a project with a copy of examples/bundled/shop. */
export function example() {
  const folder = project(withLibraries('express', 'pg', 'ioredis'));
  cpSync(join(ROOT, 'examples/bundled/shop'), folder, { recursive: true });
  return folder;
}

/** Starts the shop, requests one price, and asserts the span tree. Returns the spans. */
export async function serveOnce(folder, file, traced) {
  const env = { POSTGRES_URL: serverOf('postgres').url, REDIS_URL: serverOf('redis').url };
  const app = await startApp(join(folder, file), { cwd: folder, traced, env });
  const [, url] = await app.waitForOutput(/listening on (\S+)\n/);
  await fetch(`${url}/healthz`);
  const price = await (await fetch(`${url}/prices/${throwawayName()}`)).json();
  const { spans, stderr, signal } = await app.stop();
  assert.deepEqual([price, stderr, signal], [2400, '', 'SIGTERM']);
  assert.deepEqual(outline(spans), [
    'GET /prices/:sku',
    '  look up price',
    '    SELECT',
    '    get',
    '  make etag',
  ]);
  assertAttributes(only(spans, 'make etag'), { 'etag.length': 31 });
  return spans;
}
