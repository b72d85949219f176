import assert from 'node:assert/strict';
import { run } from '../support/run.js';

/**
 * Returns a function that works like `runAndCompare(main, options)`, but starts the untraced app only on its
 * first call and reuses that output afterwards. Use it to run one app as ESM and as CommonJS.
 */
export function compareWithOneUntracedRun(main) {
  let untraced;
  return async (options) => {
    untraced ??= run(main, { ...options, traced: false });
    const [traced, bare] = await Promise.all([run(main, options), untraced]);
    assert.notEqual(bare.stdout, '', 'there is nothing to compare');
    assert.deepEqual(traced.value, bare.value);
    assert.equal(traced.stdout, bare.stdout);
    return traced;
  };
}
