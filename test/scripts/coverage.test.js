import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { instrumentFiles, readCoverage, resetHits } from '../../scripts/coverage/instrument.js';
import { createPrelude } from '../../scripts/coverage/recorder.js';
import { project } from '../support/project.js';

const APP = `import { isMainThread, parentPort, Worker } from 'node:worker_threads';
  if (process.argv[2] === 'killed') {
    process.kill(process.pid, 'SIGKILL');
  } else if (process.argv[2] === 'never') {
    console.log('never run');
  } else if (isMainThread) {
    const worker = new Worker(new URL(import.meta.url));
    worker.on('message', () => worker.terminate());
  } else {
    parentPort.on('message', () => {}).postMessage('ready');
  }`;

describe('npm run coverage', () => {
  it('counts the lines of a killed process and of a terminated thread, and not those that never ran', () => {
    const folder = project({ 'app.ts': APP, 'unused.ts': 'export const unused: number = 1;' });
    const [appSource, unusedSource] = [join(folder, 'app.ts'), join(folder, 'unused.ts')];
    const files = instrumentFiles([appSource, unusedSource], join(folder, 'cache'));
    const hitsFile = join(folder, 'hits');
    resetHits(hitsFile, files);
    const app = join(folder, 'app.mjs');
    writeFileSync(app, createPrelude(hitsFile, 'esm') + files[0].code);
    const uncoveredLines = (path) =>
      readCoverage(hitsFile, files).fileCoverageFor(path).getUncoveredLines().map(Number);

    spawnSync(process.execPath, [app, 'killed'], { env: {} });
    assert.deepEqual(uncoveredLines(appSource), [4, 5, 6, 7, 8, 10]);

    spawnSync(process.execPath, [app], { env: {} });
    assert.deepEqual(uncoveredLines(appSource), [5]);
    assert.deepEqual(uncoveredLines(unusedSource), [1]);
    const { b: branches } = readCoverage(hitsFile, files).fileCoverageFor(appSource);
    assert.deepEqual(Object.values(branches).flat(), [1, 1, 0, 1, 1, 1]);
  });
});
