// A log of which tests passed and which were skipped, across all the Mocha runs of one `.ci/run`. The
// variable TEST_RESULTS names the file. scripts/reporter.cjs appends to the log, and scripts/test-skipped.js
// reads it.
const { appendFileSync, readFileSync } = require('node:fs');

/** Identifies a test across runs. */
const keyOf = ({ file, title }) => `${file}: ${title}`;

/** Appends results, each `{ file, title, state, reason }`, as one line of JSON. */
function appendResults(results) {
  const run = { isSwapped: Boolean(process.env.TEST_LIBRARIES), results };
  appendFileSync(process.env.TEST_RESULTS, `${JSON.stringify(run)}\n`);
}

/**
 * Returns the logged runs, oldest first. `isSwapped` is true for a run by `npm run test:versions`, which
 * replaces a library with another version of it.
 */
function readRuns() {
  const lines = readFileSync(process.env.TEST_RESULTS, 'utf8').trim().split('\n');
  return lines.map((line) => JSON.parse(line));
}

/**
 * Returns the keys of the tests that ran in at least one of `runs`. Several tests can share a key, if they
 * have the same file and title. Such a key is returned only if some run skipped none of those tests.
 */
function findExecutedKeys(runs) {
  const executed = new Set();
  for (const { results } of runs) {
    const skipped = new Set(results.filter(({ state }) => state === 'skipped').map(keyOf));
    for (const key of results.map(keyOf)) {
      if (!skipped.has(key)) executed.add(key);
    }
  }
  return executed;
}

/** Returns the results of the tests that were skipped in one of `runs`, and ran in none of them. */
function findNeverExecuted(runs) {
  const executed = findExecutedKeys(runs);
  const skipped = runs.flatMap(({ results }) => results).filter((result) => !executed.has(keyOf(result)));
  return [...new Map(skipped.map((result) => [keyOf(result), result])).values()];
}

module.exports = { appendResults, findExecutedKeys, findNeverExecuted, keyOf, readRuns };
