// A bookshop in which each route has one planted fault. It contains no telemetry code.
import express from 'express';
import { checkOut, confirmOrder, fetchRates } from './checkout.js';
import { listOrders, loadDashboard } from './orders.js';
import { findDuplicates, listPrices } from './products.js';

const app = express();
app.get('/products/duplicates', (_, response) => response.json(findDuplicates()));
app.get('/prices', (_, response) => response.json(listPrices()));
app.get('/dashboard', async (_, response) => response.json(await loadDashboard()));
app.get('/orders', async (_, response) => response.json(await listOrders()));
app.get('/shipping/rates', async (_, response) => response.json(await fetchRates()));
app.post('/checkout', async (_, response) => response.json(await checkOut()));
app.post('/orders/:id/confirm', (request, response) => response.json(confirmOrder(request.params.id)));

const server = app.listen(0, '127.0.0.1', () => {
  console.log(`listening on http://127.0.0.1:${server.address().port}`);
});
