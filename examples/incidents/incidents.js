// Prepares what the bookshop depends on, and sends the requests that set off its faults.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import pg from 'pg';

export const SERVICE = fileURLToPath(new URL('service/main.js', import.meta.url));

/** Enough requests for the profiler, at 100 samples a second, to see where their time goes. */
const PRICE_REQUESTS = 60;

const TABLES = `
  CREATE TABLE customers AS SELECT id, 'reader' || id || '@example.com' AS email FROM generate_series(1, 25) AS id;
  CREATE TABLE orders AS SELECT id, id AS customer_id FROM generate_series(1, 25) AS id;
  CREATE VIEW sales_report AS SELECT 25 AS sold FROM pg_sleep(0.5);
  CREATE VIEW stock_report AS SELECT 575 AS in_stock FROM pg_sleep(0.5);`;

/**
 * Sets off each fault in turn. The last fault ends the service.
 *
 * @param startService Starts the bookshop with the given environment variables. It resolves to the service's
 *   `url`, and a promise `ended` that settles when the service has exited.
 * @returns The value of `ended`.
 */
export async function causeIncidents(POSTGRES_URL, startService) {
  const SCHEMA = `incidents_${randomBytes(3).toString('hex')}`;
  const database = new pg.Client(POSTGRES_URL);
  await database.connect();
  const partners = await startPartners();
  try {
    await database.query(`CREATE SCHEMA ${SCHEMA}; SET search_path TO ${SCHEMA}; ${TABLES}`);
    const PARTNERS_URL = `http://127.0.0.1:${partners.address().port}`;
    const { url, ended } = await startService({ POSTGRES_URL, SCHEMA, PARTNERS_URL });
    await sendRequests(url, partners);
    return await ended;
  } finally {
    partners.close().closeAllConnections();
    await database.query(`DROP SCHEMA IF EXISTS ${SCHEMA} CASCADE`).finally(() => database.end());
  }
}

/** Starts one server for the carrier, which answers, and the payment provider, which does not. */
async function startPartners() {
  const server = createServer((request, response) => {
    if (request.url === '/rates') response.end(JSON.stringify({ standard: 490 }));
    else server.emit('charge');
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

async function sendRequests(url, partners) {
  async function send(method, path) {
    const response = await fetch(url + path, { method });
    if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}`);
    await response.arrayBuffer();
  }

  // The checkout hangs until the crash closes its connection. It comes first, so that it is old by then.
  const charged = once(partners, 'charge');
  const checkout = send('POST', '/checkout');
  await Promise.race([charged, checkout]);

  await send('GET', '/orders');
  await send('GET', '/dashboard');
  await send('GET', '/shipping/rates');
  await send('GET', '/products/duplicates');
  for (let sent = 0; sent < PRICE_REQUESTS; sent++) await send('GET', '/prices');
  await Promise.allSettled([send('POST', '/orders/7/confirm'), checkout]);
}
