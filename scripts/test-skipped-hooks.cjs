// A Mocha root hook for scripts/test-skipped.js, which reruns the test files that had skipped tests. The hook
// removes the tests that an earlier run has already executed. If that leaves a suite empty, Mocha also skips
// the suite's `before` hooks.
//
// An earlier run does not count if it replaced an installed library with another version (`isSwapped`).
const { relative } = require('node:path');
const { findExecutedKeys, keyOf, readRuns } = require('./test-results.cjs');

const executed = findExecutedKeys(readRuns().filter(({ isSwapped }) => !isSwapped));
const wasExecuted = (test) =>
  executed.has(keyOf({ file: relative('.', test.file), title: test.fullTitle() }));

function removeExecuted(suite) {
  suite.tests = suite.tests.filter((test) => !wasExecuted(test));
  for (const child of suite.suites) removeExecuted(child);
}

exports.mochaHooks = {
  beforeAll() {
    removeExecuted(this.test.parent);
  },
};
