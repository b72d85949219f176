import assert from 'node:assert/strict';
import { assertAttributes } from '../../support/spans.js';
import { assertMetricFollowsSpans, assertRoute, everyVariant, spanOf } from '../routers/support.js';

async function shop({ fastify, http2, send, once, input }) {
  const ok = async (request) => ({ params: request.params });
  const items = async (plugin) => {
    plugin.get('/', ok).get('/:item', ok);
  };
  const app = fastify();
  app.addHook('onRequest', (request, reply, done) => {
    if (request.url.startsWith('/private')) reply.code(401).send('who?');
    else done();
  });
  app.get('/', ok).get('/users/:id', ok).get('/private/:id', ok).get('/files/*', ok);
  app.get('/re/:id(^\\d+$)', ok);
  app.route({ method: ['PUT', 'OPTIONS'], url: '/books/:isbn', handler: ok });
  app.get('/early/:id', { preHandler: async (_request, reply) => reply.code(403).send('no') }, ok);
  app.get('/declined/:id', (_request, reply) => reply.callNotFound());
  app.get('/hijacked/:id', (_request, reply) => {
    reply.hijack();
    reply.raw.end('raw');
  });
  app.get('/injects/:id', async () => (await app.inject('/users/inner')).body);
  app.register(items, { prefix: '/left' }).register(items, { prefix: '/right' });
  const shops = async (plugin) => {
    plugin.register(items, { prefix: '/items' });
    plugin.setNotFoundHandler((_request, reply) => reply.code(404).send('not in this shop'));
  };
  app.register(shops, { prefix: '/shops/:shop' });

  await app.listen({ port: 0, host: '127.0.0.1' });
  const replies = [(await app.inject('/users/injected')).body];
  for (const line of input.lines) replies.push(await send(app.server.address().port, line));
  await app.close();

  const second = fastify({ http2: true }).register(items, { prefix: '/h2' });
  const session = http2.connect(await second.listen({ port: 0, host: '127.0.0.1' }));
  const stream = session.request({ ':path': '/h2/1' }).setEncoding('utf8');
  replies.push((await stream.toArray()).join(''));
  session.close();
  await once(session, 'close');
  await second.close();
  return replies;
}

const CASES = [
  ['the root', 'GET /', '/'],
  ['a parameter', 'GET /users/7?full=1', '/users/:id'],
  ['a wildcard', 'GET /files/a/b.txt', '/files/*'],
  ['a regular expression', 'GET /re/42', '/re/:id(^\\d+$)'],
  ['one of several methods', 'PUT /books/1', '/books/:isbn'],
  ['OPTIONS on a route', 'OPTIONS /books/1', '/books/:isbn'],
  ['the automatic HEAD route', 'HEAD /users/7', '/users/:id'],
  ['a plugin under its first prefix', 'GET /left/1', '/left/:item'],
  ['a plugin under its second prefix', 'GET /right/1', '/right/:item'],
  ["a plugin's own root", 'GET /left', '/left'],
  ['nested plugins', 'GET /shops/3/items/9', '/shops/:shop/items/:item'],
  ["an app's hook that replies early", 'GET /private/1', '/private/:id'],
  ["a route's hook that replies early", 'GET /early/1', '/early/:id'],
  ['a route that calls the not-found handler', 'GET /declined/1', '/declined/:id'],
  ['a hijacked reply', 'GET /hijacked/1', '/hijacked/:id'],
  ['a route that injects another request', 'GET /injects/1', '/injects/:id'],
  ['a 404', 'GET /nowhere/12345', undefined],
  ["a plugin's not-found handler", 'GET /shops/3/12345', undefined],
  ['OPTIONS without a route', 'OPTIONS /users/7', undefined],
  ['a URL that cannot be decoded', 'GET /users/%E0', undefined],
];

const lines = CASES.map(([, line]) => line);
const createOptions = () => ({ imports: { http2: 'node:http2' }, input: { lines } });

for (const { title, getResult } of everyVariant('fastify', shop, createOptions)) {
  describe(`routes of ${title}`, () => {
    let result;
    before(async () => {
      result = await getResult();
    });

    for (const [what, line, route] of CASES)
      it(`gives ${route ?? 'no route'} for ${what}`, () => assertRoute(result, line, route));

    it('gives the route over HTTP/2', () => {
      assertRoute(result, 'GET /h2/1', '/h2/:item');
      assertAttributes(spanOf(result, 'GET /h2/1'), { 'network.protocol.version': '2' });
    });

    it('makes one span for a request, and none for an injected one', () => {
      assert.equal(result.spans.filter(({ kind }) => kind !== 'client').length, lines.length + 1);
    });

    it('puts the route on the duration metric', () => assertMetricFollowsSpans(result));
  });
}
