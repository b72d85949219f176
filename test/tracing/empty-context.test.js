import assert from 'node:assert/strict';
import { ROOT_CONTEXT } from '@opentelemetry/api';
import fc from 'fast-check';
import { importSource } from '../support/unit.js';

const { EMPTY_CONTEXT } = await importSource('src/tracing/empty-context.ts');

const KEYS = ['a', 'b', 'c', 'd'].map(Symbol);
const step = fc.record({
  from: fc.nat(),
  method: fc.constantFrom('setValue', 'setValue', 'deleteValue'),
  key: fc.constantFrom(...KEYS),
  value: fc.constantFrom(1, 2, undefined, ...KEYS),
});

describe("a request's context", () => {
  it("behaves as the API's own, and no change reaches an earlier one", () => {
    const agrees = fc.property(fc.array(step, { size: 'medium' }), (steps) => {
      const pairs = [[EMPTY_CONTEXT, ROOT_CONTEXT]];
      for (const { from, method, key, value } of steps)
        pairs.push(pairs[from % pairs.length].map((context) => context[method](key, value)));
      for (const [ours, theirs] of pairs) {
        for (const key of KEYS) assert.equal(ours.getValue(key), theirs.getValue(key));
      }
    });
    fc.assert(agrees, { seed: 1, numRuns: 300 });
  });

  it('works when it is copied, proxied or inherited from', () => {
    const [key] = KEYS;
    const context = EMPTY_CONTEXT.setValue(key, 1);
    for (const each of [{ ...context }, new Proxy(context, {}), Object.create(context)])
      assert.deepEqual([each.getValue(key), each.setValue(key, 2).getValue(key)], [1, 2]);
  });
});
