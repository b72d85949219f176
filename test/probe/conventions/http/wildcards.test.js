import assert from 'node:assert/strict';
import fc from 'fast-check';
import { holds, madeOf, source } from './support.js';

const { matchesAny, replaceWildcards } = await source('../base/wildcards.ts');

describe('wildcards', () => {
  it('match what the equivalent regular expression matches', () => {
    const patterns = fc.array(madeOf('ab.**', { maxLength: 5 }), { maxLength: 3 });
    holds(patterns, madeOf('ab.*\n', { maxLength: 6 }), (list, text) => {
      const asRegExp = (pattern) =>
        new RegExp(`^${pattern.replaceAll('.', '\\.').replaceAll('*', '.*')}$`, 's');
      assert.equal(
        matchesAny(list)(text),
        list.some((pattern) => asRegExp(pattern).test(text)),
      );
    });
  });

  it('match whatever is put in place of each star', () => {
    holds(fc.array(fc.tuple(fc.string(), fc.string())), fc.string(), (pairs, last) => {
      const pattern = pairs.map(([fixed]) => `${fixed}*`).join('') + last;
      assert.ok(matchesAny([pattern])(pairs.flat().join('') + last));
    });
  });

  it('are replaced so that the text still fits, and only if it did', () => {
    holds(madeOf('ab/**', { maxLength: 5 }), madeOf('ab/', { maxLength: 6 }), (pattern, text) => {
      const fits = matchesAny([pattern]);
      const replaced = replaceWildcards(pattern, text, () => 'X');
      if (!fits(text)) return assert.equal(replaced, text);
      assert.ok(fits(replaced));
      assert.equal(replaced.replaceAll('X', ''), pattern.replaceAll('*', ''));
    });
  });

  it('do not let the start and the end of a pattern overlap', () => {
    assert.equal(matchesAny(['ab*ba'])('aba'), false);
  });
});
