// A Fastify service, written as CommonJS. It has no tracing code.
const { setTimeout: sleep } = require('node:timers/promises');
const app = require('fastify')();

app.get('/stock/:sku', async (request) => {
  await sleep(20);
  return { sku: request.params.sku, inStock: 3 };
});

app.get('/prices/:sku', async () => {
  await sleep(35);
  return { euros: 24.5 };
});

app.listen({ host: '127.0.0.1', port: Number(process.env.PORT ?? 0) }).then((url) => {
  console.log(`listening on ${url}`);
});
