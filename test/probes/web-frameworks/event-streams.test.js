import { withLibraries } from '../../support/project.js';
import { runAndCompare } from '../../support/run.js';
import { only } from '../../support/spans.js';
import { assertSucceeded } from '../http/support.js';

// Each framework reacts differently when a client disconnects, often with an error.
async function leave({ load, http, net, PassThrough, listen, once, sleep, input: frameworks }) {
  const type = 'text/event-stream';
  const servers = {
    async koa(events) {
      const app = new (await load('koa'))();
      app.silent = true;
      return http.createServer(app.use((ctx) => Object.assign(ctx, { type, body: events })).callback());
    },
    async fastify(events) {
      const app = (await load('fastify'))().get('/', (_request, reply) => reply.type(type).send(events));
      return (await app.ready()).server;
    },
    async '@hapi/hapi'(events) {
      const server = (await load('@hapi/hapi')).server({ autoListen: false });
      server.route({ method: 'GET', path: '/', handler: (_request, h) => h.response(events).type(type) });
      await server.start();
      return server.listener;
    },
    async hono(events) {
      const body = PassThrough.toWeb(events).readable;
      const app = new (await load('hono')).Hono().get('/', (c) =>
        c.body(body, 200, { 'content-type': type }),
      );
      return (await load('@hono/node-server')).createAdaptorServer(app);
    },
  };
  for (const name of frameworks) {
    const events = new PassThrough();
    events.write('data: 1\n\n');
    const server = await servers[name](events);
    const socket = net.connect(await listen(server), '127.0.0.1');
    socket.write(`GET / HTTP/1.1\r\nhost: shop\r\nuser-agent: ${name}\r\n\r\n`);
    await once(socket, 'data');
    socket.destroy();
    await once(server.close(), 'close');
    await sleep(5);
  }
  return 'done';
}

// Hono is last because its Node.js adapter replaces the global `Request` and `Response`.
const FRAMEWORKS = ['koa', 'fastify', '@hapi/hapi', 'hono'];

describe('a client that leaves an event stream', () => {
  let result;
  before(async () => {
    const imports = { http: 'node:http', net: 'node:net', '{ PassThrough }': 'node:stream' };
    const files = withLibraries(...FRAMEWORKS, '@hono/node-server');
    result = await runAndCompare(leave, { format: 'cjs', imports, files, input: FRAMEWORKS });
  });

  for (const name of FRAMEWORKS) {
    it(`is no error in ${name}`, () =>
      assertSucceeded(only(result.spans, ({ attributes }) => attributes['user_agent.original'] === name)));
  }
});
