import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';
import { assertSucceeded, serverSpan } from '../http/support.js';

// Each framework reacts differently when a client disconnects, often with an error.
async function leave({ load, http, net, PassThrough, listen, once, sleep, input }) {
  const type = 'text/event-stream';
  const events = new PassThrough();
  events.write('data: 1\n\n');
  const servers = {
    async koa() {
      const app = new (await load('koa'))();
      app.silent = true;
      return http.createServer(app.use((ctx) => Object.assign(ctx, { type, body: events })).callback());
    },
    async fastify() {
      const app = (await load('fastify'))().get('/', (_request, reply) => reply.type(type).send(events));
      return (await app.ready()).server;
    },
    async '@hapi/hapi'() {
      const server = (await load('@hapi/hapi')).server({ autoListen: false });
      server.route({ method: 'GET', path: '/', handler: (_request, h) => h.response(events).type(type) });
      await server.start();
      return server.listener;
    },
    async hono() {
      const body = PassThrough.toWeb(events).readable;
      const app = new (await load('hono')).Hono().get('/', (c) =>
        c.body(body, 200, { 'content-type': type }),
      );
      return (await load('@hono/node-server')).createAdaptorServer(app);
    },
  };
  const server = await servers[input]();
  const socket = net.connect(await listen(server), '127.0.0.1');
  socket.write('GET / HTTP/1.1\r\nhost: shop\r\n\r\n');
  await once(socket, 'data');
  socket.destroy();
  await once(server.close(), 'close');
  await sleep(5);
  return 'done';
}

describe('a client that leaves an event stream', () => {
  for (const name of ['koa', 'fastify', '@hapi/hapi', 'hono']) {
    it(`is no error in ${name}`, async () => {
      const imports = { http: 'node:http', net: 'node:net', '{ PassThrough }': 'node:stream' };
      const files = withLibraries(name, '@hono/node-server');
      assertSucceeded(
        serverSpan(await runAndCompare(leave, { format: 'cjs', imports, files, input: name }), '/'),
      );
    });
  }
});
