import assert from 'node:assert/strict';
import { join } from 'node:path';
import { folderOf, runsHere } from '../../support/libraries.js';
import { linkTo } from '../../support/project.js';
import { FORMATS, run } from '../../support/run.js';
import { assertAttributes, assertChild, names, only } from '../../support/spans.js';

// The copies that Yoga itself loads. Its graphql is not the copy that the other tests use.
const files = {
  ...Object.fromEntries(
    ['graphql-yoga', 'graphql', '@graphql-tools/executor', '@envelop/core'].map((name) => [
      `node_modules/${name}`,
      linkTo(join(folderOf('graphql-yoga'), '..', name)),
    ]),
  ),
  'node_modules/scalars/package.json': { name: 'scalars', version: '1.0.0' },
  'node_modules/scalars/index.js':
    "exports.serialize = (value) => { throw new TypeError('no email: ' + value); };",
};

async function shop({ http, trace, inSpan, listen, send, load }) {
  const { createSchema, createYoga } = await load('graphql-yoga');
  const graphql = await load('graphql');
  const tools = await load('@graphql-tools/executor');
  const { envelop, useEngine } = await load('@envelop/core');
  const { serialize } = await load('scalars');
  const tracer = trace.getTracer('app');
  const hello = graphql.parse('query Inner { hello }');
  const schema = createSchema({
    typeDefs: `scalar Email
      type Query { hello(n: Int): String, slow: String, broken: Int, count: Int, nested: String, user: User, odd: Int }
      type User { email: Email }
      type Mutation { buy: Int }
      type Subscription { ticks: Int }`,
    resolvers: {
      Email: new graphql.GraphQLScalarType({ name: 'Email', serialize }),
      Query: {
        hello: () => 'hi',
        slow: () => inSpan(tracer, 'lookup', () => 'done'),
        broken: () => Promise.reject(new RangeError('no stock')),
        count: () => 'hunter2',
        odd: () => Promise.reject(['hunter2']),
        user: () => ({ email: 'hunter2' }),
        nested: (_, __, contextValue) => tools.execute({ schema, document: hello, contextValue }).data.hello,
      },
      Mutation: { buy: () => 1 },
      Subscription: {
        ticks: {
          async *subscribe() {
            yield { ticks: 1 };
            yield { ticks: 2 };
          },
        },
      },
    },
  });
  const choosing = (choose) => ({
    onExecute: ({ executeFn, setExecuteFn }) => setExecuteFn(choose(executeFn)),
  });
  const plugins = {
    default: [],
    graphql: [useEngine({ execute: graphql.execute, subscribe: graphql.subscribe })],
    own: [
      choosing(() => async () => ({
        errors: [new graphql.GraphQLError('not compiled', { path: ['hello'] })],
      })),
    ],
    rewriting: [choosing((execute) => async (args) => execute({ ...args, document: { ...args.document } }))],
  };
  const yogas = Object.fromEntries(
    Object.entries(plugins).map(([name, plugins]) => [
      name,
      createYoga({ schema, plugins, logging: false, batching: true }),
    ]),
  );
  const server = http.createServer((request, response) => yogas[request.headers.yoga](request, response));
  // A stream asks to keep its connection, and `send` waits for that to close.
  server.on('request', ({ socket }, response) => response.on('finish', () => socket.end()));
  const port = await listen(server);
  const outcomes = {};
  async function ask(name, body, yoga = 'default', accept = 'application/json') {
    const headers = { yoga, accept, 'content-type': 'application/json' };
    const text = JSON.stringify(typeof body === 'string' ? { query: body } : body);
    const reply = await send(port, `POST /graphql?${name}`, headers, text);
    // How a stream is cut into chunks is a matter of timing.
    outcomes[name] = [reply.status, reply.body.match(/[[{].*[\]}]/g)];
  }

  await ask('greet', 'query Greet { slow }');
  await ask('batch', [{ query: '{ hello }' }, { query: 'mutation { buy }' }]);
  for (const field of ['broken', 'count', 'odd', 'nested']) await ask(field, `{ ${field} }`);
  await ask('scalar', '{ user { email } }');
  await ask('variable', { query: 'query ($n: Int) { hello(n: $n) }', variables: { n: 'hunter2' } });
  for (const time of [1, 2]) {
    await ask(`syntax${time}`, '{ hello "hunter2" }');
    await ask(`invalid${time}`, '{ hello(n: "hunter2") }');
  }
  for (const yoga of ['graphql', 'own', 'rewriting']) await ask(yoga, '{ hello }', yoga);
  for (const yoga of ['default', 'graphql'])
    await ask(`watch-${yoga}`, 'subscription { ticks }', yoga, 'text/event-stream');
  server.close();

  const request = Object.freeze({ schema, document: hello });
  const alone = {
    execute: tools.execute,
    executeSync: tools.executeSync,
    normalizedExecutor: tools.normalizedExecutor,
    graphqlExecute: graphql.execute,
    envelop: envelop(Object.freeze({ plugins: Object.freeze([useEngine(graphql)]) }))().execute,
  };
  for (const [name, execute] of Object.entries(alone))
    outcomes[name] = await inSpan(tracer, name, () => execute(request));
  return outcomes;
}

describe('GraphQL Yoga', () => {
  const start = (more) =>
    run(shop, { files, imports: { http: 'node:http', '{ trace }': '@opentelemetry/api' }, ...more });
  let bare;
  before(async function () {
    if (!runsHere('graphql-yoga')) this.skip();
    bare = await start({ traced: false });
  });

  for (const format of FORMATS) {
    describe(`in an ${format} app`, () => {
      const hasResolverSpans = format === 'esm';
      let result;
      const rootOf = (name) =>
        only(result.spans, (span) => span.name === name || span.attributes['url.query'] === name);
      const operationsOf = (name) => {
        const { traceId } = rootOf(name);
        return result.spans.filter(
          (span) =>
            span.traceId === traceId && span.scope === 'probewright/graphql' && span.kind === 'server',
        );
      };
      const spanOf = (name) => only(operationsOf(name));
      const failure = (name) => [spanOf(name).attributes['error.type'], spanOf(name).status.message];
      before(async () => {
        result = await start({
          format,
          env: { PROBEWRIGHT_PROBES_GRAPHQL_RESOLVER_SPANS: String(hasResolverSpans) },
        });
      });

      it('answers as it does untraced', () => assert.deepEqual(result.value, bare.value));

      it("makes a span for an operation, between the request's and the resolvers' work", () => {
        const span = spanOf('greet');
        assertAttributes(span, { 'graphql.operation.type': 'query', 'graphql.operation.name': 'Greet' });
        assertChild(span, rootOf('greet'));
        const resolver = hasResolverSpans ? only(result.spans, 'Query.slow') : undefined;
        if (resolver) assertChild(resolver, span);
        assertChild(only(result.spans, 'lookup'), resolver ?? span);
      });

      it('makes one for each operation of a batch, and for one that a resolver runs', () => {
        assert.deepEqual(names(operationsOf('batch')).sort(), ['mutation', 'query']);
        assert.deepEqual(
          operationsOf('nested').map(({ attributes }) => attributes['graphql.operation.name']),
          ['Inner', undefined],
        );
      });

      it('makes just one, whichever executor a plugin chooses', () => {
        for (const name of ['graphql', 'own', 'rewriting']) assert.equal(spanOf(name).name, 'query');
        assert.deepEqual(failure('own'), ['GraphQLError', 'not compiled']);
      });

      it('makes one for an executor without a server', () => {
        for (const name of ['execute', 'executeSync', 'normalizedExecutor', 'graphqlExecute', 'envelop'])
          assertChild(spanOf(name), rootOf(name));
      });

      it("makes one for subscribing, and under graphql's executor one for each event", () => {
        assert.equal(spanOf('watch-default').name, 'subscription');
        assert.deepEqual(names(operationsOf('watch-graphql')), Array(3).fill('subscription'));
      });

      it("records a resolver's error, which Yoga masks", () => {
        assert.deepEqual(failure('broken'), ['RangeError', 'no stock']);
        assert.doesNotMatch(String(result.value.broken), /no stock/);
      });

      it('shows a refused document once each time, also from the cache', () => {
        for (const time of [1, 2]) {
          assert.deepEqual(failure(`syntax${time}`), [
            'GRAPHQL_PARSE_FAILED',
            'Syntax error at line 1, column 9',
          ]);
          assert.deepEqual(failure(`invalid${time}`), [
            'GRAPHQL_VALIDATION_FAILED',
            'Invalid value at line 1, column 12',
          ]);
        }
      });

      it('exports no literal, variable or result that an error quotes', () => {
        for (const name of ['count', 'odd', 'scalar', 'variable']) assert.match(failure(name)[1], /\?$/);
        assert.doesNotMatch(JSON.stringify(result.spans), /hunter2/);
      });
    });
  }
});
