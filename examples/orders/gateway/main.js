// An HTTP gateway that forwards each order over gRPC. Like the other two services, it has no tracing code.
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { credentials, loadPackageDefinition } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import express from 'express';

const { shop } = loadPackageDefinition(loadSync(fileURLToPath(new URL('../orders.proto', import.meta.url))));
const orders = new shop.Orders(process.env.ORDERS_ADDRESS, credentials.createInsecure());
const place = promisify(orders.place.bind(orders));

const server = express()
  .post('/orders/:sku', async (request, response) => response.json(await place({ sku: request.params.sku })))
  .listen(0, '127.0.0.1', () => console.log(`ready at http://127.0.0.1:${server.address().port}`));
