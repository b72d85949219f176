import express from 'express';
import { priceOf } from './prices.js';

const server = express()
  .get('/healthz', (_request, response) => response.end())
  .get('/prices/:sku', async (request, response) => response.json(await priceOf(request.params.sku)))
  .listen(Number(process.env.PORT ?? 0), '127.0.0.1', () => {
    console.log(`listening on http://127.0.0.1:${server.address().port}`);
  });
