import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../support/unit.js';

const { matchesAny, replaceWildcards } = await importSource('src/base/wildcards.ts');

describe('a pattern with several wildcards', () => {
  it('matches exactly the texts that the equivalent regular expression matches', () => {
    const stringOf = (...characters) => fc.string({ unit: fc.constantFrom(...characters), maxLength: 7 });
    const property = fc.property(stringOf('a', 'b', '*'), stringOf('a', 'b'), (pattern, text) => {
      const expected = new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(text);
      assert.equal(matchesAny([pattern])(text), expected);
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  it('has every matched part replaced, and leaves a text that does not match unchanged', () => {
    const redact = (path) => replaceWildcards('/users/*/tokens/*', path, () => '?');
    assert.equal(redact('/users/ada/tokens/s3cret'), '/users/?/tokens/?');
    assert.equal(redact('/users/ada/orders/7'), '/users/ada/orders/7');
  });
});
