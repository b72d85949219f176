// An Express service, written as an ES module. It has no tracing code.
import express from 'express';

const inventory = async (path) => (await fetch(process.env.INVENTORY_URL + path)).json();

const products = express.Router().get('/:sku', async (request, response) => {
  const sku = encodeURIComponent(request.params.sku);
  const stock = await inventory(`/stock/${sku}`);
  const price = await inventory(`/prices/${sku}?api_key=not-for-export`);
  response.json({ ...stock, ...price });
});

const server = express()
  .use('/products', products)
  .listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
    console.log(`listening on http://127.0.0.1:${server.address().port}`);
  });
