// The last step of `.ci/run`. It takes the tests that every earlier run skipped, and runs them on Node 24,
// which every library supports. It then fails if one of those tests has still not executed in any run. The
// environment variable TEST_RESULTS names the log of the earlier runs.
import { mochaOn, nodeBinary, versionOfLine } from './node-binaries.js';
import { findNeverExecuted, keyOf, readRuns } from './test-results.cjs';

// `isSwapped` marks a run that used another version of a library than the installed one. Such runs are
// ignored here, so that a test that passed only on another version is also tried on the installed version.
const skipped = findNeverExecuted(readRuns().filter(({ isSwapped }) => !isSwapped));
const files = [...new Set(skipped.map(({ file }) => file))];
if (files.length > 0) {
  const version = versionOfLine(24);
  console.log(`\nNode ${version}: the ${skipped.length} tests that were skipped so far`);
  const args = ['--require', 'scripts/test-skipped-hooks.cjs', ...files];
  if (!mochaOn(nodeBinary(version), args)) process.exitCode = 1;
}

// Report the tests in `skipped` that have still not executed. This time all runs count, so a test that has
// executed only with another library version is not reported.
const candidates = new Set(skipped.map(keyOf));
const neverExecuted = findNeverExecuted(readRuns()).filter((result) => candidates.has(keyOf(result)));
if (neverExecuted.length > 0) {
  console.error('These tests were skipped in every run. Add a run to .ci/run that executes them:');
  for (const result of neverExecuted) console.error(`  ${keyOf(result)} (${result.reason})`);
  process.exitCode = 1;
}
