// A Mocha root hook for scripts/test-skipped.js, which reruns the test files that had skipped tests. This
// hook removes the tests that an earlier run has executed. It ignores runs that used other library versions
// than the installed ones (`isSwapped`). A suite that is left empty starts no test app, because Mocha skips
// its `before` hooks.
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
