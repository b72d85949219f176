import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../../support/unit.js';

const { createSeriesCache } = await importSource('src/telemetry/sdk/metrics/series-keys.ts');

const keyOf = (attributes) =>
  JSON.stringify(
    Object.entries(attributes)
      .filter(([, value]) => value !== undefined)
      .sort(),
  );

function rememberSeriesKeys(keyOf) {
  const findSeries = createSeriesCache(keyOf);
  return (attributes) => findSeries(attributes).key;
}

function counting() {
  const counted = { calls: 0 };
  counted.keyOf = rememberSeriesKeys((attributes) => ++counted.calls && keyOf(attributes));
  counted.calls = 0;
  return counted;
}

describe("the memory of a metric's series keys", () => {
  it('gives the key that would have been worked out', () => {
    const value = fc.constantFrom('a', 'b', '1', 1, true, 'true', undefined, null, ['a'], ['b']);
    const attributes = fc.dictionary(fc.constantFrom('a', 'b', 'c'), value);
    const agrees = fc.property(fc.array(attributes, { size: 'large' }), (all) => {
      const remembered = rememberSeriesKeys(keyOf);
      for (const each of all) assert.equal(remembered(each), keyOf(each));
    });
    fc.assert(agrees, { seed: 1, numRuns: 50 });
  });

  it('sees a change to the same object, or to an array in it', () => {
    const remembered = rememberSeriesKeys(keyOf);
    const attributes = { route: '/a', tags: ['x'] };
    remembered(attributes);
    attributes.tags.push('y');
    assert.equal(remembered(attributes), keyOf({ route: '/a', tags: ['x', 'y'] }));
    attributes.route = '/b';
    assert.equal(remembered(attributes), keyOf({ route: '/b', tags: ['x', 'y'] }));
  });

  it('works a key out once, and forgets it when thousands of others have come', () => {
    const counted = counting();
    for (let n = 0; n < 10; n++) counted.keyOf({ route: '/a', status: 200 });
    assert.equal(counted.calls, 1);
    for (let n = 0; n < 5000; n++) counted.keyOf({ route: `/${n}` });
    counted.keyOf({ route: '/a', status: 200 });
    assert.equal(counted.calls, 5002);
  });
});
