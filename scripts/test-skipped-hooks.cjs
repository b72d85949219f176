// A Mocha root hook for scripts/test-skipped.js. It removes the tests that an earlier run has executed. Mocha
// runs no hooks of a suite that is left empty, so the apps of those suites are not started again.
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
