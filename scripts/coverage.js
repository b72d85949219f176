// `npm run coverage [-- mocha arguments]` runs the tests on an instrumented build and reports the coverage of
// src/, hooks/ and probes/. scripts/coverage/recorder.js explains how child processes and threads are
// counted.
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { instrumentFiles, readCoverage, resetHits } from './coverage/instrument.js';
import { writeReports } from './coverage/report.js';
import { HITS_FILE, listSourceFiles, saveInstrumented, TRANSFORM_CACHE } from './coverage/sources.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function build(...flags) {
  execFileSync(process.execPath, ['scripts/build.js', ...flags], { stdio: 'inherit' });
}

/** Runs Mocha and returns its exit code. */
function runTests(args) {
  // The agent rewrites source files, and keeps a cache of the results in the temporary folder. With a new
  // folder the cache starts empty, so the rewriting code runs and is measured.
  const temporaryFolder = mkdtempSync(join(tmpdir(), 'cov-'));
  // Some tests run a process as another user.
  chmodSync(temporaryFolder, 0o1777);
  const mocha = ['node_modules/mocha/bin/mocha.js', '--require', './scripts/coverage/register.js', ...args];
  const { status } = spawnSync(process.execPath, mocha, {
    stdio: 'inherit',
    env: { ...process.env, TMPDIR: temporaryFolder },
  });
  rmSync(temporaryFolder, { recursive: true, force: true });
  return status ?? 1;
}

console.log('Instrumenting the sources and building dist/ from them');
const files = instrumentFiles(listSourceFiles(), TRANSFORM_CACHE);
saveInstrumented(files);

// Ctrl+C also reaches Mocha. This process stays alive to restore dist/ and to report what has run so far.
process.on('SIGINT', () => {});
try {
  build('--coverage');
  // Coverage is recorded only once the hits file exists. The build runs some of the probes' code, so create
  // the file after the build, to keep that code from counting as covered.
  resetHits(HITS_FILE, files);
  process.exitCode = runTests(process.argv.slice(2));
} finally {
  build();
}
writeReports(readCoverage(HITS_FILE, files), 'coverage');
