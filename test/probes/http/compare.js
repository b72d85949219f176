import assert from 'node:assert/strict';
import { run } from '../../support/run.js';

/**
 * Returns a function that works like `runAndCompare(main, options)`, but shares one untraced run between its
 * calls. Its argument overrides `options` in the traced run only, so it must not change what the app prints
 * or returns. The untraced app is CommonJS, and starts at the first call.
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
