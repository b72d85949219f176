// A Mocha root hook for scripts/test-skipped.js, which reruns the test files that had skipped tests. The hook
// removes the tests that an earlier run has executed. Mocha does not run the hooks of an empty suite, so the
// test apps that those hooks would start are not started again.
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
