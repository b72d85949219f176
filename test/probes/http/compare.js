import assert from 'node:assert/strict';
import { run } from '../../support/run.js';

/**
 * Returns a function that runs the app `main` with tracing, and asserts that the app prints and returns the
 * same as without tracing. The untraced run happens only once, as CommonJS, at the first call. `overrides`
 * applies to the traced run only, so it must not change what the app prints or returns.
 */
export function createComparedRunner(main, options) {
  let untraced;
  return async (overrides) => {
    untraced ??= run(main, { ...options, format: 'cjs', traced: false });
    const [traced, bare] = await Promise.all([run(main, { ...options, ...overrides }), untraced]);
    assert.notEqual(bare.stdout, '', 'there is nothing to compare');
    assert.deepEqual(traced.value, bare.value);
    assert.equal(traced.stdout, bare.stdout);
    return traced;
  };
}
