// Helpers for the apps that test the gRPC probe. The app passes the library in; this file does not load it.
const { createRequire } = require('node:module');
const { join } = require('node:path');

const api = createRequire(join(process.cwd(), 'app.cjs'))('@opentelemetry/api');
const tracer = api.trace.getTracer('app');

exports.api = api;

/**
 * Records an empty span, with the baggage entry `user` as an attribute. A test reads the span's parent to
 * learn which context was active at this call.
 */
exports.mark = (name) => {
  const user = api.propagation.getActiveBaggage()?.getEntry('user')?.value;
  tracer.startSpan(name, { attributes: { user } }).end();
};

exports.inSpan = (name, work) =>
  tracer.startActiveSpan(name, async (span) => {
    try {
      return await work();
    } finally {
      span.end();
    }
  });

exports.asUser = (value, work) =>
  api.context.with(
    api.propagation.setBaggage(api.context.active(), api.propagation.createBaggage({ user: { value } })),
    work,
  );

/** Waits for an event. Unlike `events.once`, it adds no `error` listener. */
exports.event = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));

const encode = (value) => Buffer.from(JSON.stringify(value));
const decode = (bytes) => JSON.parse(bytes);
exports.codec = [encode, decode];

/**
 * Defines the service `shop.Cart`, with JSON messages. Methods named `Upload*` stream requests, `List*`
 * stream responses, and `Chat*` stream both. All others are unary.
 */
exports.service = (names) =>
  Object.fromEntries(
    names.map((name) => [
      name,
      {
        path: `/shop.Cart/${name}`,
        requestStream: /^(Upload|Chat)/.test(name),
        responseStream: /^(List|Chat)/.test(name),
        requestSerialize: encode,
        requestDeserialize: decode,
        responseSerialize: encode,
        responseDeserialize: decode,
      },
    ]),
  );

/** Binds and starts a server, and resolves to its port. */
exports.bind = (server, credentials, address = '127.0.0.1:0') =>
  new Promise((resolve, reject) =>
    server.bindAsync(address, credentials, (error, port) => {
      if (error) return reject(error);
      // From grpc-js 1.10, a server starts by itself and `start()` prints a deprecation warning. That version
      // also added `server.drain`, which identifies it here.
      if (!server.drain) server.start();
      resolve(port);
    }),
  );

/**
 * Starts a server with these handlers. `connect` creates a client, and `close` closes all clients and the
 * server.
 */
exports.serve = async (grpc, handlers, { options, credentials, address } = {}) => {
  const service = exports.service(Object.keys(handlers));
  const server = new grpc.Server(options);
  server.addService(service, handlers);
  const port = await exports.bind(server, credentials ?? grpc.ServerCredentials.createInsecure(), address);
  const Cart = grpc.makeGenericClientConstructor(service, 'Cart');
  const clients = [];
  const connect = (target = `127.0.0.1:${port}`, options = {}, trust = grpc.credentials.createInsecure()) => {
    clients.push(new Cart(target, trust, options));
    return clients.at(-1);
  };
  const close = () => {
    for (const client of clients) client.close();
    server.forceShutdown();
  };
  return { server, port, connect, close };
};

/** Resolves to the response of a call that takes a callback, or to `{ code }` if the call fails. */
exports.answer = (start) =>
  new Promise((resolve) => start((error, value) => resolve(error ? { code: error.code } : value)));

/** Resolves to all messages of a response stream, or to `{ code }` if the stream fails. */
exports.drain = (stream) =>
  new Promise((resolve) => {
    const items = [];
    stream.on('data', (item) => items.push(item));
    stream.on('error', ({ code }) => resolve({ code }));
    stream.on('end', () => resolve(items));
  });
