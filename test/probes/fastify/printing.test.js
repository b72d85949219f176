import assert from 'node:assert/strict';
import { assertRoute, eachMajorInOneApp } from '../routers/support.js';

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

// The output depends on the version of Fastify, but not on the app's module format.
for (const { title, getResult } of eachMajorInOneApp(['fastify'], shop, { format: 'cjs' })) {
  it(`${title} prints its routes and plugins as without the agent`, async () => {
    const result = await getResult();
    assert.match(result.value[0], /\(onRequest\) \["(bound )?check\(\)"\]/);
    assertRoute(result, 'GET /reset/REDACTED', '/reset/:token');
  });
}
