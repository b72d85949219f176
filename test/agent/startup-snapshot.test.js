import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { project } from '../support/project.js';
import { warnings } from '../support/run.js';
import { names, only } from '../support/spans.js';

const hasNodeBug = /^2[1-5]\./.test(process.versions.node);

const files = {
  'with-main.js': `require('node:v8').startupSnapshot.setDeserializeMainFunction(() => {
    require('node:module').createRequire(process.argv[1])(process.argv[1]);
  });`,
  'without-main.js': 'globalThis.prepared = true;',
  'app.cjs': `require('@opentelemetry/api').trace.getTracer('app').startSpan('work').end();
    const { Worker, isMainThread } = require('node:worker_threads');
    if (isMainThread) new Worker(__filename, { execArgv: [] }).on('exit', (code) => console.log('ended', code));`,
};

async function runFromSnapshot(builder, flag) {
  const cwd = project(files);
  execFileSync(process.execPath, ['--snapshot-blob=app.blob', '--build-snapshot', builder], { cwd });
  const result = await runApp(join(cwd, 'app.cjs'), {
    cwd,
    traced: false,
    nodeArgs: ['--snapshot-blob', 'app.blob'],
    env: { NODE_OPTIONS: `${flag} probewright/register` },
  });
  assert.deepEqual([result.code, result.signal, result.stdout], [0, null, 'ended 0\n'], result.stderr);
  return result;
}

describe('an app that starts from a snapshot', () => {
  it('with a main function is traced, or else told once that this Node would abort', async () => {
    const result = await runFromSnapshot('with-main.js', '--require');
    if (hasNodeBug) assert.match(only(warnings(result)), /--snapshot-blob.*the app runs untraced$/);
    else assert.equal(result.stderr, '');
    assert.deepEqual(names(result.spans), hasNodeBug ? [] : ['work', 'work']);
  });

  it("without Node's streams is traced on every version", async () => {
    const { stderr, spans } = await runFromSnapshot('without-main.js', '--import');
    assert.deepEqual([stderr, names(spans)], ['', ['work', 'work']]);
  });
});
