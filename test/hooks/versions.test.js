import assert from 'node:assert/strict';
import { createRequire } from 'node:module';
import fc from 'fast-check';
import semver from 'semver';
import { importSource } from '../support/unit.js';

// The build is CommonJS, and a source file is not. Other test files in the same worker rely on this global too.
globalThis.require = createRequire(import.meta.url);
const { isInRange, isRange } = await importSource('hooks/versions.ts');

const digits = fc.constantFrom('0', '1', '2', '9', '10', '01');
const numbers = (minLength) => fc.array(digits, { minLength, maxLength: 3 }).map((parts) => parts.join('.'));
const version = fc
  .tuple(numbers(3), fc.constantFrom('', '', '', '-0', '-rc.1', '+7'))
  .map((all) => all.join(''));
const bounds = fc
  .tuple(numbers(1), fc.constantFrom('', '', '', '-25', '-01'), numbers(1))
  .map(([from, prerelease, below]) => `>=${from}${prerelease} <${below}`);
const part = fc.oneof({ arbitrary: bounds, weight: 6 }, fc.constantFrom('^1.2', '*', '2.x', 'new', '>=1 <'));
const range = fc.array(part, { minLength: 1, maxLength: 3 }).map((parts) => parts.join(' || '));

describe('version ranges', () => {
  it('are judged as semver judges them', () => {
    const agrees = fc.property(version, range, (given, within) => {
      assert.equal(isRange(within), semver.validRange(within) !== null);
      assert.equal(isInRange(given, within), semver.satisfies(given, within, { includePrerelease: true }));
    });
    fc.assert(agrees, { seed: 1, numRuns: 5000 });
  });

  it('include their lower bound and exclude their upper bound', () => {
    const matches = ['1.1.9', '1.2.0', '2.9.9', '3.0.0'].map((given) => isInRange(given, '>=1.2 <3'));
    assert.deepEqual(matches, [false, true, true, false]);
  });
});
