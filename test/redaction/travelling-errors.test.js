import assert from 'node:assert/strict';
import { withLibraries } from '../support/project.js';
import { FORMATS, runAndCompare } from '../support/run.js';
import { only } from '../support/spans.js';

const files = {
  ...withLibraries('graphql'),
  'outer.cjs': `//otel:span\nexports.outer = function outer(work) { return work(); };`,
};

for (const format of FORMATS) {
  describe(`an error that quotes data, in a span of the app's (${format})`, () => {
    const options = { format, files, imports: { tools: './outer.cjs' } };

    it('loses what JSON.parse has quoted', async () => {
      const { spans, value } = await runAndCompare(({ tools }) => {
        try {
          tools.outer(() => JSON.parse('hunter2 and more'));
        } catch (error) {
          return error.message;
        }
      }, options);
      assert.match(value, /hunter2/);
      assert.equal(only(spans, 'outer').status.message, '? is not valid JSON');
      assert.doesNotMatch(JSON.stringify(spans), /hunter2/);
    });

    it('loses what graphql has quoted, whichever of its errors is thrown on', async () => {
      const { spans, value } = await runAndCompare(async ({ tools, load }) => {
        const { buildSchema, graphqlSync, parse } = await load('graphql');
        const schema = buildSchema('type Query { a(n: Int): Int, b(n: Int): Int }');
        const throwLast = (request) => () => {
          throw graphqlSync({ schema, ...request }).errors.at(-1);
        };
        const works = [
          () => parse('{ a "hunter2" }'),
          throwLast({ source: '{ a(n: "hunter2") b(n: "hunter2 too") }' }),
          throwLast({ source: 'query($n: Int) { a(n: $n) }', variableValues: { n: 'hunter2' } }),
          throwLast({ source: '{ a b }', rootValue: { a: 'hunter2', b: 'hunter2 too' } }),
        ];
        return works.map((work) => {
          try {
            return tools.outer(work);
          } catch (error) {
            return error.message;
          }
        });
      }, options);
      for (const message of value) assert.match(message, /hunter2/);
      assert.equal(spans.filter(({ name, status }) => name === 'outer' && status.message).length, 4);
      assert.doesNotMatch(JSON.stringify(spans), /hunter2/);
    });
  });
}
