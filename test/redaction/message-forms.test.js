import assert from 'node:assert/strict';
import fc from 'fast-check';
import { messageForms } from 'probewright/probe';

describe('the known forms of a message', () => {
  const forms = messageForms(`
    bad value{|:}
    closed{| by the server}
    row <number> of "<name>" (<words>) is full
    no table "<sent>" in "<name>"
    no column: <sent>
  `);

  for (const [message, expected] of [
    ['closed by the server.', 'closed by the server.'],
    ['closed by ada', 'closed ?'],
    ['closedown', undefined],
    ['it is closed', undefined],
    ['bad value: 12', 'bad value: ?'],
    ['row 7 of "a.b" (long text) is full', 'row 7 of "a.b" (long text) is full'],
    ['no table "Shop.users" in "main"', 'no table "Shop.users" in "main"'],
    ['no table "ada" in "lovelace" in "main"', 'no table "?" in "?" ?'],
    ['no column: users', 'no column: users'],
    ['no column: users of ada', 'no column: ?'],
  ]) {
    it(`make ${expected} of ${message}`, () => assert.equal(forms(message, 'SELECT users shop'), expected));
  }

  it('show nothing of a value, however it is written', () => {
    const parts = fc.constantFrom('"', "'", ' ', '\n', '.', '" in "', 'users', 'secret', '4242', '$&');
    const quoting = fc.constantFrom(
      'bad value: §',
      'closed §',
      'no table "§" in "main"',
      'no column: §',
      '§',
    );
    const holds = (form, before, after) => {
      const message = form.replace('§', () => `secret${before.join('')}4242${after.join('')}`);
      assert.doesNotMatch(forms(message, 'SELECT users') ?? '', /secret|4242/);
    };
    fc.assert(fc.property(quoting, fc.array(parts), fc.array(parts), holds), { seed: 5, numRuns: 1000 });
  });
});
