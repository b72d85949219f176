import { compareRuns, run } from '../support/run.js';

/**
 * Returns a function that runs the app `main` with the agent, and asserts that the output is the same as
 * without the agent. The run without the agent happens only on the first call, and later calls reuse its
 * output. Use it to test one app both as ESM and as CommonJS.
 */
export function compareWithOneUntracedRun(main) {
  let untraced;
  return (options) => {
    untraced ??= run(main, { ...options, traced: false });
    return compareRuns(run(main, options), untraced);
  };
}
