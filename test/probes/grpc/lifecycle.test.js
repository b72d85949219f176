import assert from 'node:assert/strict';
import { attempt, run, warnings } from '../../support/run.js';
import { names, only } from '../../support/spans.js';
import { clientIn, GRPC, outcomeOf, serverIn, unfailed, withGrpc } from './support.js';

describe('an Instrumentation started after gRPC was imported', () => {
  async function app({ grpc, kit, Instrumentation, probe }) {
    const instrumentation = new Instrumentation([probe()]);
    await instrumentation.start();
    const set = (values) => instrumentation.configure({ probes: { grpc: values } });
    const { server, connect, close } = await kit.serve(grpc, {
      Get: (call, done) => done(null, 'traceparent' in call.metadata.getMap()),
      Pause(_, done) {
        set({ enabled: false });
        done(null, true);
      },
    });
    const client = connect();
    const injected = [];
    const call = async (name, method = 'Get') =>
      injected.push(await kit.inSpan(name, () => kit.answer((done) => client[method]({}, done))));
    await call('in flight', 'Pause');
    await call('disabled');
    set({ enabled: true });
    await call('enabled');
    set({ 'ignore-methods': ['*'] });
    await call('ignored');
    set({ 'ignore-methods': undefined });
    await instrumentation.close();
    await call('closed');
    client.close();
    await new Promise((resolve) => server.tryShutdown(resolve));
    close();
    return injected;
  }

  let spans, value;
  before(async () => {
    const imports = { grpc: GRPC, '{ Instrumentation }': 'probewright', probe: 'probewright/probes/grpc' };
    // The agent provides only the SDK.
    const files = { '.otel.yml': 'probes:\n  grpc: { enabled: false }\n' };
    ({ spans, value } = await run(app, withGrpc({ imports, files })));
  });

  it('ends the calls in flight when it is disabled', () => {
    for (const span of [clientIn(spans, 'in flight'), serverIn(spans, 'in flight')])
      assert.deepEqual(outcomeOf(span), unfailed('OK'));
  });

  it('can be disabled and enabled, and takes new options at once', () => {
    assert.deepEqual(value, [true, false, true, false, false]);
    assert.equal(serverIn(spans, 'enabled').name, 'shop.Cart/Get');
    assert.equal(spans.filter(({ scope }) => scope !== 'app').length, 4);
  });
});

describe("an app that imports gRPC's inner files, and crashes in a handler", () => {
  async function app({ Server, ServerCredentials, Client, ChannelCredentials, kit }) {
    const server = new Server();
    server.addService(kit.service(['Get', 'Crash']), {
      Get: (_, done) => done(null, 'ok'),
      async Crash() {
        throw new RangeError('fatal');
      },
    });
    const port = await kit.bind(server, ServerCredentials.createInsecure());
    const client = new Client(`127.0.0.1:${port}`, ChannelCredentials.createInsecure());
    for (const name of ['Get', 'Crash'])
      await kit.answer((done) => client.makeUnaryRequest(`/shop.Cart/${name}`, ...kit.codec, {}, done));
  }

  let result;
  before(async () => {
    const imports = {
      // The entry point is what registers the resolvers and balancers, but nothing is taken from it.
      _: GRPC,
      '{ Server }': `${GRPC}/build/src/server.js`,
      '{ ServerCredentials }': `${GRPC}/build/src/server-credentials.js`,
      '{ Client }': `${GRPC}/build/src/client.js`,
      '{ ChannelCredentials }': `${GRPC}/build/src/channel-credentials.js`,
    };
    result = await attempt(app, withGrpc({ imports }));
  });

  it('is traced', () => {
    const spans = result.spans.filter(({ name }) => name === 'shop.Cart/Get');
    assert.deepEqual(spans.map(({ kind }) => kind).sort(), ['client', 'server']);
  });

  it('dies of its own error, and leaves the span of the call that caused it', () => {
    assert.deepEqual([result.code, warnings(result)], [1, []]);
    assert.match(result.stderr, /^\S*app\.mjs:\d+\n.*new RangeError\('fatal'\)/);
    const span = only(result.spans, ({ name, kind }) => name === 'shop.Cart/Crash' && kind === 'server');
    assert.equal(span.attributes['probewright.unfinished'], true);
    assert.deepEqual(
      result.logs.map(({ severity, spanId }) => [severity, spanId]),
      [[21, span.spanId]],
    );
    assert.deepEqual(
      [outcomeOf(span), names(span.events)],
      [[undefined, 'error', 'RangeError'], ['exception']],
    );
  });
});
