import assert from 'node:assert/strict';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project, ROOT, withLibraries } from '../../support/project.js';
import { warnings } from '../../support/run.js';

/** Runs an app that makes one span, with a copy of the agent in which `edit` has changed the thread's source. */
async function runWithThread(edit) {
  const cwd = project({
    'node_modules/probewright': undefined,
    ...withLibraries('import-in-the-middle'),
    'app.cjs': "require('@opentelemetry/api').trace.getTracer('app').startSpan('work').end();",
  });
  const copy = join(cwd, 'node_modules/probewright');
  for (const each of ['package.json', 'register.cjs', 'dist'])
    cpSync(join(ROOT, each), join(copy, each), { recursive: true });
  const file = join(copy, 'dist/export-worker.cjs');
  writeFileSync(file, edit(readFileSync(file, 'utf8')));
  const result = await runApp(join(cwd, 'app.cjs'), {
    cwd,
    traced: false,
    nodeArgs: ['--require', 'probewright/register'],
  });
  assert.equal(result.code, 0);
  assert.doesNotMatch(result.stderr, /collector/);
  return warnings(result).join('\n');
}

describe('an export thread', () => {
  it('that cannot load is named as the cause at exit, and the collector is not', async () => {
    const said = await runWithThread(() => "require('not-installed');");
    assert.match(said, /^1 span was dropped because the export thread failed .*can load/);
  });

  it('that crashes during the exit has its error named as the cause', async () => {
    const crash = `require('node:worker_threads').workerData.port.on('message', () => { throw new Error('boom'); });`;
    const said = await runWithThread((source) => `${source}\n${crash}`);
    assert.match(said, /^1 span was dropped because the export thread failed \(boom\)/);
  });
});
