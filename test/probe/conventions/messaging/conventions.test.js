import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../../../support/unit.js';

const { Labels } = await importSource('src/probe/conventions/messaging/labels.ts');
const { recordException } = await importSource('src/probe/spans/errors.ts');

describe('labels for destinations', () => {
  it('keep fixed names, and mask what looks generated', () => {
    const labels = new Labels();
    const expected = {
      'orders.v2.eu-west-1': 'orders.v2.eu-west-1',
      ProcessOrderV2Command: 'ProcessOrderV2Command',
      'shop:user.42.paid': 'shop:user.{id}.paid',
      'reply-550e8400-e29b-41d4-a716-446655440000': 'reply-{id}',
      'cart.507f1f77bcf86cd799439011': 'cart.{id}',
    };
    for (const [name, label] of Object.entries(expected)) assert.equal(labels.toLabel(name), label);
  });

  it('keep room for fixed names after a numbered family', () => {
    const labels = new Labels();
    const family = Array.from({ length: 1000 }, (_, id) => labels.toLabel(`user-${id}`));
    assert.deepEqual([family[0], family[999], labels.toLabel('orders')], ['user-0', 'user-{id}', 'orders']);
  });

  it('are at most 200, whatever the names', () => {
    const labels = new Labels();
    const given = new Set(
      fc.sample(fc.string({ minLength: 5 }), { seed: 1, numRuns: 5000 }).map((name) => labels.toLabel(name)),
    );
    assert.deepEqual([given.delete(undefined), given.size], [true, 200]);
  });
});

describe('the text of a messaging error', () => {
  function recorded(error) {
    const events = [];
    recordException({ isRecording: () => true, addEvent: (_, event) => events.push(event) }, error);
    assert.match(events[0]['exception.stacktrace'], /^SyntaxError/);
    return JSON.stringify(events);
  }

  it('has nothing of a body that JSON.parse refused', () => {
    const junk = fc.string({ unit: fc.constantFrom(...'§"\'\n{}[]:, 1'), maxLength: 80 });
    fc.assert(
      fc.property(junk, junk, (before, after) => {
        assert.throws(
          () => JSON.parse(`${before}§${after}§`),
          (error) => !recorded(error).includes('§'),
        );
      }),
      { seed: 1, numRuns: 2000 },
    );
  });
});
