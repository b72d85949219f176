import assert from 'node:assert/strict';
import { join } from 'node:path';
import { runApp } from 'probewright/testing';
import { bundle } from '../../bundler/support.js';
import { folderOf, runsHere } from '../../support/libraries.js';
import { linkTo, project, withLibraries } from '../../support/project.js';
import { only } from '../../support/spans.js';
import { KIT } from '../grpc/support.js';

/** Runs in the app. Each error is caught by the app, and recorded on a span named for its case. */
async function main({ trace, graphql, executor, initTRPC, TRPCError, grpc, kit }) {
  const fail = (thrown) => () => {
    throw thrown;
  };
  const schema = graphql.buildSchema('scalar Email type Query { a(n: Int, to: Email): Int }');
  const refuse = (value) => fail(new graphql.GraphQLError(`${value} is no address`))();
  Object.assign(schema.getType('Email'), { parseValue: refuse, coerceInputValue: refuse });
  const ask = async (source, a, variableValues) =>
    fail((await graphql.graphql({ schema, source, rootValue: { a }, variableValues })).errors[0])();

  const t = initTRPC.create();
  const caller = t
    .router({
      input: t.procedure.input(fail(new Error('hunter2 is no number'))).query(() => 1),
      output: t.procedure.output(fail(new Error('hunter2 is no result'))).query(() => 1),
      own: t.procedure.query(fail(new TRPCError({ code: 'BAD_REQUEST', message: 'the cart is empty' }))),
    })
    .createCaller({});

  const { connect, close } = await kit.serve(grpc, {
    Unknown: (_, done) => done({ code: 2, details: 'duplicate key "hunter2"' }),
    Missing: (_, done) => done({ code: 5, details: 'no order 7' }),
  });
  const call = (method) => new Promise((_, reject) => connect()[method]({}, reject));

  const cases = {
    'graphql syntax': () => graphql.parse('{ a(n: "hunter2" "hunter2") }'),
    'graphql literal': () => ask('{ a(n: "hunter2") }'),
    'graphql variable': () => ask('query ($to: Email) { a(to: $to) }', 1, { to: 'hunter2' }),
    'graphql result': () => ask('{ a }', 'hunter2'),
    'graphql value': () => ask('{ a }', fail({ ssn: 'hunter2' })),
    'graphql own': () => ask('{ a }', fail(new graphql.GraphQLError('the order "7" is gone'))),
    async 'yoga value'() {
      const rootValue = { a: fail(['hunter2']) };
      throw (await executor.execute({ schema, document: graphql.parse('{ a }'), rootValue })).errors[0];
    },
    'trpc input': () => caller.input(),
    'trpc output': () => caller.output(),
    'trpc own': () => caller.own(),
    'grpc unknown': () => call('Unknown'),
    'grpc own': () => call('Missing'),
  };
  for (const [name, work] of Object.entries(cases)) {
    const span = trace.getTracer('app').startSpan(name);
    await (async () => work())().catch((error) => span.recordException(error));
    span.end();
  }
  close();
}

const SAFE_MESSAGES = {
  'graphql syntax': /^Syntax error at line 1, column 18$/,
  'graphql literal': /^(Invalid value at line 1, column 8|Int cannot represent non-integer value: \?)$/,
  'graphql variable': /^Variable "\$to" (got|has) invalid value \?$/,
  'graphql result': /^Int cannot represent non-integer value: \?$/,
  'graphql value': /^Unexpected error value: \?$/,
  'graphql own': /^the order "7" is gone$/,
  'yoga value': /^\?$/,
  'trpc input': /^Invalid input$/,
  'trpc output': /^Output validation failed$/,
  'trpc own': /^the cart is empty$/,
  'grpc unknown': /^2 UNKNOWN: duplicate key \?$/,
  'grpc own': /^5 NOT_FOUND: no order 7$/,
};

const APP = `import { trace } from '@opentelemetry/api';
  import * as graphql from 'graphql';
  import * as executor from '@graphql-tools/executor';
  import { initTRPC, TRPCError } from '@trpc/server';
  import grpc from '@grpc/grpc-js';
  import { createRequire } from 'node:module';
  const kit = createRequire(import.meta.url)(${JSON.stringify(KIT)});
  (${main})({ trace, graphql, executor, initTRPC, TRPCError, grpc, kit });`;

const messageOf = (spans, name) => only(only(spans, name).events).attributes['exception.message'];

function assertRedacted(spans) {
  for (const [name, message] of Object.entries(SAFE_MESSAGES))
    assert.match(messageOf(spans, name), message, name);
  // The details that a gRPC handler answers with are the app's own words on the server's side.
  const isGrpcServer = ({ scope, kind }) => scope === 'probewright/grpc' && kind === 'server';
  assert.doesNotMatch(JSON.stringify(spans.filter((span) => !isGrpcServer(span))), /hunter2/);
}

describe('the error messages of GraphQL, tRPC and gRPC', () => {
  let folder;
  before(function () {
    if (!runsHere('graphql-yoga')) this.skip();
    // These are the copies that Yoga itself loads.
    const ofYoga = (name) => ({
      [`node_modules/${name}`]: linkTo(join(folderOf('graphql-yoga'), '..', name)),
    });
    folder = project({
      ...withLibraries('@trpc/server', '@grpc/grpc-js'),
      ...ofYoga('graphql'),
      ...ofYoga('@graphql-tools/executor'),
      'app.mjs': APP,
    });
  });

  async function spansOf(env, file = 'app.mjs') {
    const { spans, stderr } = await runApp(join(folder, file), {
      cwd: folder,
      traced: file === 'app.mjs',
      env: { grpc_proxy: '', https_proxy: '', http_proxy: '', ...env },
    });
    assert.equal(stderr, '');
    return spans;
  }

  it('are redacted in traced calls', async () => assertRedacted(await spansOf()));

  it('are redacted while the probes are disabled', async () => {
    const names = ['GRAPHQL', 'TRPC', 'GRPC'].map((id) => `PROBEWRIGHT_PROBES_${id}_ENABLED`);
    const spans = await spansOf(Object.fromEntries(names.map((name) => [name, 'false'])));
    assert.ok(spans.every(({ scope }) => scope === 'app'));
    assertRedacted(spans);
  });

  it('are redacted in a minified bundle', async () => {
    await bundle('esbuild', folder, { entries: ['app.mjs'], format: 'esm', minify: true });
    assertRedacted(await spansOf({}, 'out/app.mjs'));
  });

  it("are whole under errors.messages: full, also on the probes' own spans", async () => {
    const spans = await spansOf({ PROBEWRIGHT_ERRORS_MESSAGES: 'full' });
    const failed = spans.filter(({ scope, status }) => scope !== 'app' && status.code === 'error');
    assert.deepEqual(
      failed
        .map(({ status }) => status.message)
        .filter((message) => !message.includes('hunter2'))
        .sort(),
      ['Output validation failed', 'no order 7', 'the order "7" is gone'],
    );
    assert.match(messageOf(spans, 'trpc input'), /hunter2/);
  });

  it('are absent under errors.messages: none', async () => {
    const spans = await spansOf({ PROBEWRIGHT_ERRORS_MESSAGES: 'none' });
    assert.ok(spans.filter(({ status }) => status.code === 'error').length >= 10);
    assert.deepEqual(
      spans.filter(({ status }) => status.message),
      [],
    );
    assert.doesNotMatch(JSON.stringify(spans), /hunter2|is gone|is empty|no order/);
  });
});
