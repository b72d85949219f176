import assert from 'node:assert/strict';
import { withLibraries } from '../../support/project.js';
import { FORMATS } from '../../support/run.js';
import { assertChild, only } from '../../support/spans.js';
import { createComparedRunner } from '../http/compare.js';
import { clientIn, GRPC, serverIn, withGrpc } from './support.js';

const PROTO = `syntax = "proto3";
package shop.v1;
message Item { string name = 1; }
service Cart {
  rpc Get (Item) returns (Item);
  rpc List (Item) returns (stream Item);
  rpc Upload (stream Item) returns (Item);
  rpc Chat (stream Item) returns (stream Item);
}`;
const METHODS = ['Get', 'List', 'Upload', 'Chat'];
const CLIENTS = ['loaded', 'constructed', 'generic'];

async function app(given) {
  const { Client, Server, ServerCredentials, credentials, kit, loader } = given;
  const definition = loader.loadSync('cart.proto');
  const service = definition['shop.v1.Cart'];
  const server = new Server();
  const { Chat, ...others } = service;
  server.addService(others, {
    get(call, done) {
      kit.mark('handling');
      done(null, call.request);
    },
    List(call) {
      kit.mark('handling');
      for (const name of ['a', 'b']) call.write({ name });
      call.end();
    },
    async Upload(call, done) {
      let name = '';
      call.on('data', (item) => (name += item.name));
      await kit.event(call, 'end');
      kit.mark('handling');
      done(null, { name });
    },
  });
  const echo = (call) =>
    call.on('data', (item) => call.write(item)).on('end', () => call.end(kit.mark('handling')));
  server.register(Chat.path, echo, Chat.responseSerialize, Chat.requestDeserialize, 'bidi');
  const port = await kit.bind(server, ServerCredentials.createInsecure());

  const connect = (Class) => new Class(`127.0.0.1:${port}`, credentials.createInsecure());
  const generic = connect(Client);
  for (const [name, shape] of Object.entries({
    Get: 'Unary',
    List: 'ServerStream',
    Upload: 'ClientStream',
    Chat: 'BidiStream',
  })) {
    const { path, requestSerialize, responseDeserialize } = service[name];
    generic[name] = (...args) =>
      generic[`make${shape}Request`](path, requestSerialize, responseDeserialize, ...args);
  }
  const clients = {
    loaded: connect(given.loadPackageDefinition(definition).shop.v1.Cart),
    constructed: connect(given.makeGenericClientConstructor(service, 'Cart')),
    generic,
  };

  const send = (stream) => {
    for (const name of ['x', 'y']) stream.write({ name });
    return stream.end();
  };
  const calls = {
    Get: (client) => kit.answer((done) => client.Get({ name: 'tea' }, done)),
    List: (client) => kit.drain(client.List({})),
    Upload: (client) => kit.answer((done) => send(client.Upload(done))),
    Chat: (client) => kit.drain(send(client.Chat())),
  };
  const answers = [];
  for (const [kind, client] of Object.entries(clients)) {
    for (const [name, call] of Object.entries(calls))
      answers.push(await kit.inSpan(`${kind} ${name}`, () => call(client)));
  }
  for (const client of Object.values(clients)) client.close();
  server.forceShutdown();
  return answers;
}

const BINDINGS =
  '{ Client, Server, ServerCredentials, credentials, loadPackageDefinition, makeGenericClientConstructor }';
const runIn = createComparedRunner(
  app,
  withGrpc({
    imports: { [BINDINGS]: GRPC, loader: '@grpc/proto-loader' },
    files: { 'cart.proto': PROTO, ...withLibraries('@grpc/proto-loader') },
  }),
);

for (const format of FORMATS) {
  describe(`gRPC in an app of ${format}`, () => {
    let result;
    before(async () => {
      result = await runIn({ format });
    });

    it('gives the app its answers', () => {
      const items = (...names) => names.map((name) => ({ name }));
      const answers = [{ name: 'tea' }, items('a', 'b'), { name: 'xy' }, items('x', 'y')];
      assert.deepEqual(result.value, [...answers, ...answers, ...answers]);
    });

    for (const kind of CLIENTS) {
      it(`traces each shape of call from a ${kind} client`, () => {
        const { spans } = result;
        for (const name of METHODS) {
          const client = clientIn(spans, `${kind} ${name}`);
          const server = serverIn(spans, `${kind} ${name}`);
          const port = client.attributes['server.port'];
          assert.ok(port > 0 && server.attributes['network.peer.port'] > 0);
          for (const span of [client, server]) {
            assert.deepEqual([span.name, span.status], [`shop.v1.Cart/${name}`, { code: 'unset' }]);
            assert.deepEqual(span.attributes, {
              'rpc.system.name': 'grpc',
              'rpc.method': `shop.v1.Cart/${name}`,
              'rpc.status_code': 'OK',
              'server.address': '127.0.0.1',
              'server.port': port,
              'network.peer.address': '127.0.0.1',
              'network.peer.port': span === client ? port : server.attributes['network.peer.port'],
            });
          }
          assertChild(
            only(spans, (span) => span.name === 'handling' && span.traceId === server.traceId),
            server,
          );
        }
      });
    }

    it('makes no HTTP span or metric for the same calls', () => {
      const ours = [...result.spans, ...result.metrics].filter(({ scope }) => scope !== 'app');
      assert.deepEqual([...new Set(ours.map(({ scope }) => scope))], ['probewright/grpc']);
      assert.equal(result.spans.length, CLIENTS.length * METHODS.length * 4);
    });

    it('measures the calls on both sides', () => {
      const port = clientIn(result.spans, 'loaded Get').attributes['server.port'];
      const extra = { client: { 'server.address': '127.0.0.1', 'server.port': port }, server: {} };
      for (const side of ['client', 'server']) {
        const { unit, points } = only(result.metrics, `rpc.${side}.call.duration`);
        assert.deepEqual([unit, points[0].boundaries.length], ['s', 14]);
        assert.deepEqual(
          points.map(({ attributes, count }) => [attributes, count]),
          METHODS.map((name) => [
            {
              'rpc.system.name': 'grpc',
              'rpc.method': `shop.v1.Cart/${name}`,
              'rpc.status_code': 'OK',
              ...extra[side],
            },
            CLIENTS.length,
          ]),
        );
      }
    });
  });
}
