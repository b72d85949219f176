import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';
import { names } from '../../support/spans.js';

async function app({ buildSchema, parse, subscribe, sleep }) {
  const schema = buildSchema('type Query { a: Int } type Subscription { tick: Int }');
  const rootValue = {
    async *tick() {
      for (;;) yield { tick: 1 };
    },
  };
  async function readOnce(contextValue) {
    const stream = await subscribe({
      schema,
      rootValue,
      contextValue,
      document: parse('subscription { tick }'),
    });
    await stream.next();
    return new WeakRef(contextValue);
  }
  const request = await readOnce({});
  for (let round = 0; round < 20 && request.deref(); round++) {
    await sleep(1);
    globalThis.gc();
  }
  return { isCollected: !request.deref() };
}

describe('a GraphQL subscription that its caller drops', () => {
  it('keeps nothing of its request alive, and leaves no span open', async () => {
    const { value, spans } = await runAndCompare(app, {
      imports: { '{ buildSchema, parse, subscribe }': 'graphql' },
      files: withLibraries('graphql'),
      nodeArgs: ['--expose-gc'],
    });
    assert.ok(value.isCollected);
    assert.deepEqual(names(spans), ['subscription', 'subscription']);
  });
});
