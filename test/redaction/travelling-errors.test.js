import assert from 'node:assert/strict';
import { withLibraries } from '../support/project.js';
import { FORMATS, runAndCompare } from '../support/run.js';

const files = {
  ...withLibraries('graphql'),
  'outer.cjs': `//otel:span\nexports.outer = function outer(work) { return work(); };`,
};

/** Throws each error through the traced function `outer`, and returns the messages that the app catches. */
async function throwErrors({ tools, load }) {
  const catchMessage = (work) => {
    try {
      return tools.outer(work);
    } catch (error) {
      return error.message;
    }
  };
  const json = catchMessage(() => JSON.parse('hunter2 and more'));

  const { buildSchema, graphqlSync, parse } = await load('graphql');
  const schema = buildSchema('type Query { a(n: Int): Int, b(n: Int): Int }');
  const throwLast = (request) => () => {
    throw graphqlSync({ schema, ...request }).errors.at(-1);
  };
  const graphql = [
    () => parse('{ a "hunter2" }'),
    throwLast({ source: '{ a(n: "hunter2") b(n: "hunter2 too") }' }),
    throwLast({ source: 'query($n: Int) { a(n: $n) }', variableValues: { n: 'hunter2' } }),
    throwLast({ source: '{ a b }', rootValue: { a: 'hunter2', b: 'hunter2 too' } }),
  ].map(catchMessage);
  return { json, graphql };
}

for (const format of FORMATS) {
  describe(`an error that quotes data, in a span of the app's (${format})`, () => {
    let result;
    let jsonSpan;
    let graphqlSpans;
    before(async () => {
      result = await runAndCompare(throwErrors, { format, files, imports: { tools: './outer.cjs' } });
      [jsonSpan, ...graphqlSpans] = result.spans.filter(({ name }) => name === 'outer');
    });

    it('loses what JSON.parse has quoted', () => {
      assert.match(result.value.json, /hunter2/);
      assert.equal(jsonSpan.status.message, '? is not valid JSON');
      assert.doesNotMatch(JSON.stringify(jsonSpan), /hunter2/);
    });

    it('loses what graphql has quoted, whichever of its errors is thrown on', () => {
      for (const message of result.value.graphql) assert.match(message, /hunter2/);
      assert.equal(graphqlSpans.filter(({ status }) => status.message).length, 4);
      assert.doesNotMatch(JSON.stringify(result.spans), /hunter2/);
    });
  });
}
