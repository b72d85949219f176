// Test cases for a probe that is disabled while a call is in flight. In each case:
// - `id` names the probe.
// - `run` makes one call, which awaits `pause()` and then fails. The test disables the probe inside `pause`.
//   `run` is copied into the app as text, so it cannot use this file's variables.
// - `spans` lists the spans that must be open during the pause, each as `[scope, name, final attributes,
//   exception message]`. The scope is written without its `probewright/` prefix.

const SERVER_ERROR = { 'http.response.status_code': 500, 'error.type': '500' };
const THROWN = { 'error.type': 'RangeError' };

/**
 * Returns the case for a web framework. `step` names the span in which `run` pauses, usually a middleware's
 * span. The route's handler throws after the pause, when the probe is already disabled.
 */
const framework = (id, { route = '/orders/:id', step = 'middleware wait', stepAttributes = {} }, run) => ({
  id,
  run,
  spans: [
    ['http', `GET ${route}`, { 'http.route': route, ...SERVER_ERROR }, 'too late'],
    [id, step, stepAttributes],
  ],
});

export const CASES = [
  {
    id: 'http',
    spans: [
      ['http', 'POST', SERVER_ERROR],
      ['http', 'POST', { ...SERVER_ERROR, 'url.path': undefined }],
    ],
    async run({ http, serve, pause, noteHeaders }) {
      const port = await serve(async (request, response) => {
        noteHeaders(request.headers);
        await pause();
        response.writeHead(500).end();
      });
      const request = http.request({ host: '127.0.0.1', port, method: 'POST', agent: false }).end();
      return new Promise((resolve) =>
        request.on('response', (response) => resolve(response.resume().statusCode)),
      );
    },
  },
  {
    id: 'http2',
    spans: [
      ['http', 'GET', { ...SERVER_ERROR, 'url.path': '/' }],
      ['http', 'GET', { ...SERVER_ERROR, 'url.path': undefined }],
    ],
    async run({ load, listen, once, pause, noteHeaders }) {
      const http2 = await load('node:http2');
      const server = http2.createServer(async (request, response) => {
        noteHeaders(request.headers);
        await pause();
        response.writeHead(500).end();
      });
      const session = http2.connect(`http://127.0.0.1:${await listen(server)}`);
      const [headers] = await once(session.request().resume(), 'response');
      session.close();
      await new Promise((resolve) => server.close(resolve));
      return headers[':status'];
    },
  },
  {
    id: 'undici',
    spans: [['http', 'GET', { 'error.type': 'UND_ERR_SOCKET' }]],
    async run({ serve, pause, noteHeaders }) {
      const port = await serve(async (request) => {
        noteHeaders(request.headers);
        await pause();
        request.socket.end();
      });
      return fetch(`http://127.0.0.1:${port}/`).catch((error) => error.cause.code);
    },
  },
  {
    id: 'grpc',
    spans: [
      ['grpc', 'shop.Cart/Get', { 'rpc.status_code': 'UNKNOWN' }, 'too late'],
      ['grpc', 'shop.Cart/Get', { 'rpc.status_code': 'UNKNOWN', 'network.peer.address': '127.0.0.1' }],
    ],
    async run({ load, grpcKit, pause, noteHeaders }) {
      const { connect, close } = await grpcKit.serve(await load('@grpc/grpc-js'), {
        async Get(call, done) {
          noteHeaders(call.metadata.getMap());
          await pause();
          done(new RangeError('too late'));
        },
      });
      return grpcKit.answer((done) => connect().Get({}, done)).finally(close);
    },
  },
  {
    id: 'graphql',
    spans: [
      ['graphql', 'query', THROWN, 'too late'],
      ['graphql', 'Query.order', THROWN],
    ],
    async run({ load, pause, fail }) {
      const { buildSchema, graphql } = await load('graphql');
      const rootValue = { order: () => pause().then(fail) };
      return graphql({ schema: buildSchema('type Query { order: Int }'), source: '{ order }', rootValue });
    },
  },
  {
    id: 'trpc',
    spans: [['trpc', 'order', { 'error.type': 'INTERNAL_SERVER_ERROR' }, 'too late']],
    async run({ load, pause, fail }) {
      const t = (await load('@trpc/server')).initTRPC.create();
      const router = t.router({ order: t.procedure.query(() => pause().then(fail)) });
      return router.createCaller({}).order().catch(String);
    },
  },
  {
    id: 'trpc',
    title: 'a stream of trpc',
    spans: [['trpc', 'feed stream', { 'error.type': 'INTERNAL_SERVER_ERROR' }, 'too late']],
    async run({ load, pause, fail }) {
      const t = (await load('@trpc/server')).initTRPC.create();
      const feed = t.procedure.query(async function* () {
        yield await pause();
        fail();
      });
      const stream = await t.router({ feed }).createCaller({}).feed();
      return Promise.all([stream.next(), stream.next().catch(String)]);
    },
  },
  {
    id: 'socket-io',
    spans: [['socket-io', 'process order', THROWN, 'too late']],
    async run({ load, http, listen, pause, fail }) {
      const server = http.createServer();
      const io = new (await load('socket.io')).Server(server);
      io.on('connection', (socket) => {
        socket.use((_, next) => pause().then(() => next()));
        socket.on('order', (ack) => {
          const failure = (async () => fail())();
          failure.catch((error) => ack(error.message));
          return failure;
        });
      });
      const url = `http://127.0.0.1:${await listen(server)}`;
      const client = (await load('socket.io-client')).io(url, { transports: ['websocket'] });
      const answer = await client.emitWithAck('order');
      client.close();
      await io.close();
      return answer;
    },
  },
  framework('express', {}, async ({ load, get, pause, fail }) => {
    const express = await load('express');
    const app = (express.default ?? express)().set('env', 'test');
    app.use(function wait(_request, _response, next) {
      pause().then(() => next());
    });
    return get(app.get('/orders/:id', fail));
  }),
  framework('fastify', { step: 'preHandler wait' }, async ({ load, get, pause, fail }) => {
    const app = (await load('fastify')).fastify();
    app.addHook('preHandler', async function wait() {
      await pause();
    });
    await app.get('/orders/:id', fail).ready();
    return get(app.routing);
  }),
  framework('koa', {}, async ({ load, get, pause, fail }) => {
    const [Koa, Router] = [await load('koa'), await load('@koa/router')].map((each) => each.default ?? each);
    const app = Object.assign(new Koa(), { silent: true });
    app.use(function wait(_context, next) {
      return pause().then(next);
    });
    return get(app.use(new Router().get('/orders/:id', fail).routes()).callback());
  }),
  framework('hono', {}, async ({ load, get, pause, fail }) => {
    const app = new (await load('hono')).Hono().onError((_, context) => context.text('sorry', 500));
    app.use(function wait(_context, next) {
      return pause().then(next);
    });
    const { getRequestListener } = await load('@hono/node-server');
    return get(getRequestListener(app.get('/orders/:id', fail).fetch, { overrideGlobalObjects: false }));
  }),
  framework('h3', {}, async ({ load, get, pause, fail }) => {
    const { H3, toNodeHandler } = await load('h3');
    const app = new H3({ silent: true }).use(function wait() {
      return pause();
    });
    return get(toNodeHandler(app.get('/orders/:id', fail)));
  }),
  {
    ...framework('h3', {}, async ({ load, get, pause, fail }) => {
      const { createApp, createRouter, eventHandler, toNodeListener } = await load('h3-old');
      const app = createApp({ onError: (error) => void Object.assign(error, { unhandled: false }) });
      app.use(
        eventHandler(function wait() {
          return pause();
        }),
      );
      return get(toNodeListener(app.use(createRouter().get('/orders/:id', eventHandler(fail)))));
    }),
    title: 'h3 1',
  },
  framework(
    'hapi',
    { route: '/orders/{id}', step: 'onRequest wait' },
    async ({ load, send, pause, fail }) => {
      const server = (await load('@hapi/hapi')).server({ host: '127.0.0.1', debug: false });
      server.ext('onRequest', function wait(_request, toolkit) {
        return pause().then(() => toolkit.continue);
      });
      server.route({ method: 'GET', path: '/orders/{id}', handler: fail });
      await server.start();
      const { status } = await send(server.info.port, 'GET /orders/7');
      await server.stop();
      return status;
    },
  ),
  framework(
    'nestjs',
    { step: 'controller Orders.show', stepAttributes: THROWN },
    async ({ load, get, pause, fail }) => {
      await load('reflect-metadata');
      const { Controller, Get, Module } = await load('@nestjs/common');
      const { NestFactory } = await load('@nestjs/core');
      class Orders {
        show() {
          return pause().then(fail);
        }
      }
      Get('orders/:id')(Orders.prototype, 'show', Object.getOwnPropertyDescriptor(Orders.prototype, 'show'));
      Controller()(Orders);
      class Root {}
      Module({ controllers: [Orders] })(Root);
      const app = await (await NestFactory.create(Root, { logger: false })).init();
      return get(app.getHttpAdapter().getInstance());
    },
  ),
];
