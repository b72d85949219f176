import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../../../support/unit.js';

const { redactDetails } = await importSource('src/probe/conventions/rpc/details.ts');

describe('what a remote handler threw', () => {
  it('never shows a value that it quotes', () => {
    const property = fc.property(fc.string(), fc.constantFrom('"', "'", '`', '„'), (value, quote) =>
      assert.equal(redactDetails(`bad value ${quote}${value}${quote} for column id`), 'bad value ?'),
    );
    fc.assert(property, { seed: 3, numRuns: 200 });
  });

  it('keeps its words, but for those with a digit', () =>
    assert.equal(redactDetails("order 4242 of u7 doesn't exist"), "order ? of ? doesn't exist"));
});
