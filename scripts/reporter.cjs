// A Mocha reporter that ends with a summary of which tests were skipped and why. It extends the spec
// reporter, or the dot reporter if the environment variable TEST_DOTS or TEST_RESULTS is set. TEST_RESULTS
// names a file to which the results are appended.
const { dirname, relative } = require('node:path');
const { reporters } = require('mocha');
const { appendResults } = require('./test-results.cjs');

/**
 * The reason shown for a test that was skipped without one, as with a plain `this.skip()`. To give a reason,
 * skip the test with a helper from test/support/skip.js, which stores the reason in `test.err`.
 */
const DEFAULT_REASON = `they need a newer Node than ${process.version}, or another platform or library version`;
const MAX_LISTED_FOLDERS = 12;

const BaseReporter = process.env.TEST_RESULTS || process.env.TEST_DOTS ? reporters.Dot : reporters.Spec;

function printSkipped(results) {
  const skipped = results.filter(({ state }) => state === 'skipped');
  if (skipped.length === 0) return;
  console.log('  Skipped:');
  for (const reason of new Set(skipped.map((result) => result.reason))) {
    const tests = skipped.filter((result) => result.reason === reason);
    const folders = [...new Set(tests.map(({ file }) => relative('test', dirname(file))))].sort();
    const listed = folders.slice(0, MAX_LISTED_FOLDERS).join(', ');
    const unlisted = folders.length - MAX_LISTED_FOLDERS;
    console.log(`  - ${tests.length} ${tests.length === 1 ? 'test' : 'tests'}: ${reason}`);
    console.log(`      in ${listed}${unlisted > 0 ? ` and ${unlisted} more` : ''}`);
  }
  console.log();
}

module.exports = class extends BaseReporter {
  constructor(runner, options) {
    super(runner, options);
    const results = [];
    const record = (test, state, reason) =>
      results.push({ file: relative('.', test.file ?? ''), title: test.fullTitle(), state, reason });
    runner.on('pass', (test) => record(test, 'passed'));
    runner.on('fail', (test) => record(test, 'failed'));
    runner.on('pending', (test) => record(test, 'skipped', test.err?.message ?? DEFAULT_REASON));
    runner.once('end', () => {
      printSkipped(results);
      if (process.env.TEST_RESULTS) appendResults(results);
    });
  }
};
