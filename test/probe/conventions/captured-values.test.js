// How values of the app become attribute text, under the options that capture parameters and message content.
import assert from 'node:assert/strict';
import { importSource } from '../../support/unit.js';

const { captureParameters } = await importSource('src/probe/conventions/db/parameters.ts');
const { serialiseContent } = await importSource('src/probe/conventions/genai/content.ts');

describe("a query's captured parameters", () => {
  it("are formatted without running the app's methods or getters", () => {
    const trap = () => assert.fail("the app's code has run");
    const methods = { toJSON: trap, toString: trap, [Symbol.for('nodejs.util.inspect.custom')]: trap };
    const order = Object.create(methods, {
      id: { value: 7, enumerable: true },
      total: { get: trap, enumerable: true },
    });
    const attributes = {};
    captureParameters(attributes, [Object.assign(new Date(0), methods), order]);
    assert.deepEqual(attributes, {
      'db.query.parameter.0': '1970-01-01T00:00:00.000Z',
      'db.query.parameter.1': '{ id: 7, total: [Getter] }',
    });
  });
});

describe("a model's captured content", () => {
  it('has binary data replaced', () => {
    const parts = [{ image: Buffer.from('secret'), audio: new Uint8Array(2) }];
    assert.equal(
      serialiseContent(() => parts, 100),
      '[{"image":"?","audio":"?"}]',
    );
  });

  it('is left out if it is circular', () => {
    const parts = [];
    parts.push(parts);
    assert.equal(
      serialiseContent(() => parts, 100),
      undefined,
    );
  });
});
