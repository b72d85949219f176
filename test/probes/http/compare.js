import { compareRuns, run } from '../../support/run.js';

/**
 * Returns a function that runs the app `main` with tracing, and asserts that the app prints and returns the
 * same as without tracing. The untraced run happens only once, as CommonJS, at the first call. `overrides`
 * applies to the traced run only, so it must not change what the app prints or returns.
 */
export function createComparedRunner(main, options) {
  let untraced;
  return (overrides) => {
    untraced ??= run(main, { ...options, format: 'cjs', traced: false });
    return compareRuns(run(main, { ...options, ...overrides }), untraced);
  };
}
