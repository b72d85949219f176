import assert from 'node:assert/strict';
import fc from 'fast-check';
import { importSource } from '../../support/unit.js';

const { AttributeCache } = await importSource('src/telemetry/otlp/attribute-cache.ts');
const { writePair } = await importSource('src/telemetry/otlp/values.ts');
const { Writer } = await importSource('src/telemetry/otlp/writer.ts');

const FIELD = 9;

/** A writer that counts the runs of attributes that are copied into it. */
class CountingWriter extends Writer {
  copies = 0;

  copy(...args) {
    this.copies++;
    super.copy(...args);
  }
}

describe('the cache of encoded attributes', () => {
  it('writes the bytes that encoding each attribute gives', () => {
    const value = fc.constantFrom('x', 'x', 'x', 'ü', 'y'.repeat(700), '1', 1, 0.5, Number.NaN, true);
    const pairs = fc.array(fc.tuple(fc.constantFrom('a', 'bcd'), value), { maxLength: 7 });
    const spans = fc.array(fc.tuple(fc.constantFrom('one', 'two'), pairs), { size: 'medium' });
    const agrees = fc.property(spans, (all) => {
      const cache = new AttributeCache(FIELD);
      const [cached, plain] = [new Writer(), new Writer()];
      for (const [name, attributes] of all) {
        cache.write(cached, name, attributes.flat());
        for (const pair of attributes) writePair(plain, FIELD, ...pair);
      }
      assert.deepEqual(cached.lend(), plain.lend());
    });
    fc.assert(agrees, { seed: 22, numRuns: 200 });
  });

  it('holds 128 names, and makes room for others after a while', () => {
    const cache = new AttributeCache(FIELD);
    const out = new CountingWriter();
    const write = (name, times = 1) => {
      out.copies = 0;
      for (let n = 0; n < times; n++) cache.write(out, name, ['key', 'value']);
      return out.copies;
    };
    for (let n = 0; n < 128; n++) write(`name ${n}`);
    assert.equal(write('name 127'), 1);
    assert.equal(write('late', 10), 0);
    write('name 0', 4096);
    assert.equal(write('late', 10), 9);
  });
});
