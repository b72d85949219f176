// The last step of `.ci/run`. It reruns the tests that all earlier runs skipped on Node 24, which every
// library supports. It then fails if any test has still not run anywhere. TEST_RESULTS names the log of the
// earlier runs.
import { mochaOn, nodeBinary, versionOfLine } from './node-binaries.js';
import { findNeverExecuted, keyOf, readRuns } from './test-results.cjs';

// A test that passed on another version of its library must still run on the installed version.
const skipped = findNeverExecuted(readRuns().filter(({ isSwapped }) => !isSwapped));
const files = [...new Set(skipped.map(({ file }) => file))];
if (files.length > 0) {
  const version = versionOfLine(24);
  console.log(`\nNode ${version}: the ${skipped.length} tests that were skipped so far`);
  const args = ['--require', 'scripts/test-skipped-hooks.cjs', ...files];
  if (!mochaOn(nodeBinary(version), args)) process.exitCode = 1;
}

// Tests that only an old version of a library skips are not missing from CI, so swapped runs add no
// candidates.
const candidates = new Set(skipped.map(keyOf));
const neverExecuted = findNeverExecuted(readRuns()).filter((result) => candidates.has(keyOf(result)));
if (neverExecuted.length > 0) {
  console.error('These tests were skipped in every run. Add a run to .ci/run that executes them:');
  for (const result of neverExecuted) console.error(`  ${keyOf(result)} (${result.reason})`);
  process.exitCode = 1;
}
