import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { bundle } from '../../bundler/support.js';
import { hasVersion, runsHere } from '../../support/libraries.js';
import { project } from '../../support/project.js';
import { FORMATS } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { createComparedRunner } from '../http/compare.js';
import { files, under } from './support.js';

async function shop({ trace, inSpan, load, scalars, client }) {
  const { GraphQLError, GraphQLInt, GraphQLObjectType, GraphQLScalarType, GraphQLSchema, ...graphql } =
    await load('graphql');
  const record = { ssn: 'hunter2', name: 'hunter2' };
  const scalar = (name, serialize) => ({
    type: new GraphQLScalarType({ name, serialize }),
    resolve: () => record,
  });
  const throwing = (make) => ({
    type: GraphQLInt,
    resolve() {
      throw make();
    },
  });
  const fields = {
    unserialised: scalar('Nothing', () => undefined),
    packaged: scalar('Email', scalars.serialize),
    plain: throwing(() => record),
    own: throwing(() => new GraphQLError('the order "7" has invalid value for us')),
    called: throwing(() => client.refusal()),
    absent: { type: new graphql.GraphQLNonNull(GraphQLInt) },
  };
  const schema = new GraphQLSchema({ query: new GraphQLObjectType({ name: 'Query', fields }) });
  const ask = (source) => graphql.graphqlSync({ schema, source }).errors;
  const refusing = (refuse) => (context) => ({ Field: (node) => context.reportError(refuse(node)) });
  const check = (refuse) => graphql.validate(schema, graphql.parse('{ own }'), [refusing(refuse)]);
  const at = (node) => (graphql.versionInfo.major < 16 ? [node] : { nodes: [node] });
  const cases = {
    ...Object.fromEntries(Object.keys(fields).map((name) => [name, () => ask(`{ ${name} }`)])),
    unlisted: () => graphql.execute({ schema: record, document: graphql.parse('{ own }') }),
    ownRule: () => check((node) => new GraphQLError('too deep', at(node))),
    packagedRule: () => check((node) => scalars.refuse(GraphQLError, at(node))),
  };
  const seen = {};
  for (const [name, work] of Object.entries(cases))
    seen[name] = await inSpan(trace.getTracer('app'), name, work).then(String, String);
  return seen;
}

const packages = {
  'node_modules/scalars/index.js': `
    exports.serialize = (value) => { throw new TypeError(value.ssn + ' is no address'); };
    exports.refuse = (Class, at) => new Class('hunter2 is too much', at);`,
  'node_modules/client/index.js': "exports.refusal = () => new Error('status 502');",
};

const runIn = createComparedRunner(shop, {
  files: { ...files, ...packages },
  imports: { '{ trace }': '@opentelemetry/api', scalars: 'scalars', client: 'client' },
});

for (const format of FORMATS) {
  describe(`the message of a GraphQL error (${format})`, () => {
    let result;
    before(async function () {
      if (!runsHere('graphql')) this.skip();
      result = await runIn({
        format,
        env: { PROBEWRIGHT_PROBES_GRAPHQL_RESOLVER_SPANS: String(format === 'cjs') },
      });
    });

    for (const [name, message] of Object.entries({
      unserialised: /^Expected .*(Nothing).* (returned|received): \?$/,
      packaged: /^\?$/,
      plain: /^Unexpected error value: \?$/,
      // Version 17 no longer checks that the `schema` argument is a schema.
      ...(hasVersion('graphql', '<17') && { unlisted: /^\?$/ }),
      packagedRule: /^Invalid document/,
    })) {
      it(`has no data, which the app still gets: ${name}`, () => {
        assert.match(result.value[name], /hunter2/);
        assert.match(only(under(result, name)).status.message, message);
      });
    }

    for (const [name, message] of Object.entries({
      own: 'the order "7" has invalid value for us',
      ownRule: 'too deep',
      called: 'status 502',
      absent: 'Cannot return null for non-nullable field Query.absent.',
    })) {
      it(`is kept: ${name}`, () => assert.equal(only(under(result, name)).status.message, message));
    }

    it('leaves the data out of every other field too', () =>
      assert.doesNotMatch(JSON.stringify(result.spans), /hunter2/));
  });
}

describe('the message of a GraphQL error in a bundle, where all frames are in one file', () => {
  it("has no data, and is kept if it is the app's, with the flag too", async function () {
    if (!runsHere('graphql')) this.skip();
    const folder = project({
      ...files,
      'app.js': `import { buildSchema, graphqlSync } from 'graphql';
        const rootValue = { a() { throw { ssn: 'hunter2' }; }, b() { throw new Error('no stock'); }, c: 'hunter2' };
        const schema = buildSchema('scalar Email type Query { a: Int, b: Int, c: Email }');
        const { serialize } = { serialize(value) { throw new TypeError('no email: ' + value); } };
        Object.assign(schema.getType('Email'), { serialize, coerceOutputValue: serialize });
        for (const source of ['{ a }', '{ b }', '{ c }']) graphqlSync({ schema, source, rootValue });`,
    });
    // When minified, early versions mistake one of their classes for another, and throw.
    await bundle('esbuild', folder, {
      entries: ['app.js'],
      format: 'esm',
      minify: hasVersion('graphql', '>=16'),
    });
    for (const traced of [false, true]) {
      const { spans } = await runApp(join(folder, 'out/app.mjs'), { cwd: folder, traced });
      assert.deepEqual(
        spans.map(({ status }) => status.message),
        ['Unexpected error value: ?', 'no stock', '?'],
      );
    }
  });
});
