import assert from 'node:assert/strict';
import { runAndCompare } from '../../support/run.js';
import { assertRoute, everyVariant } from '../routers/support.js';

async function shop({ fastify, send }) {
  const app = fastify();
  const ok = async () => 'ok';
  let inner;
  app.get('/plain', ok).get('/reset/:token', ok);
  app.register(async function books(plugin) {
    inner = plugin.addHook('onRequest', async function check() {});
    plugin.get('/books/:id', { preHandler: async function load() {} }, ok);
  });
  await app.listen({ port: 0, host: '127.0.0.1' });
  await send(app.server.address().port, 'GET /reset/abc');
  const printed = [
    app.printRoutes({ includeHooks: true }),
    inner.printRoutes({ includeHooks: true, commonPrefix: false }),
    app.printRoutes({ includeMeta: ['onRequest'], method: 'GET' }),
    app.printPlugins().replace(/ -?\d+ ms/g, ''),
  ];
  await app.close();
  return printed;
}

for (const { title, options } of everyVariant('fastify')) {
  it(`${title} prints its routes and plugins as without the agent`, async () => {
    const result = await runAndCompare(shop, options());
    assert.match(result.value[0], /\(onRequest\) \["(bound )?check\(\)"\]/);
    assertRoute(result, 'GET /reset/REDACTED', '/reset/:token');
  });
}
