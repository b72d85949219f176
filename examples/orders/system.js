// Starts the three services with `--import probewright/register`, places orders, and cleans up.
import { randomBytes } from 'node:crypto';
import amqp from 'amqplib';
import Redis from 'ioredis';
import pg from 'pg';
import { startApp, startReceiver } from 'probewright/testing';

/** Places an order for each SKU concurrently. Returns the receipts, the spans and the services' stderr. */
export async function placeOrders(skus, { POSTGRES_URL, REDIS_URL, AMQP_URL }) {
  const NAME = `orders_${randomBytes(3).toString('hex')}`;
  const undo = [];
  try {
    const database = new pg.Client(POSTGRES_URL);
    await database.connect();
    undo.push(() => database.query(`DROP TABLE IF EXISTS ${NAME}`).finally(() => database.end()));
    await database.query(`CREATE TABLE ${NAME} (id serial, sku text, state text)`);

    const cache = new Redis(REDIS_URL, { lazyConnect: true, retryStrategy: null }).on('error', () => {});
    await cache.connect();
    undo.push(() => cache.del(NAME).finally(() => cache.disconnect()));

    const broker = await amqp.connect(AMQP_URL);
    const channel = await broker.createChannel();
    undo.push(() => channel.deleteQueue(NAME).finally(() => broker.close()));
    await channel.assertQueue(NAME);

    return await runServices(skus, { POSTGRES_URL, REDIS_URL, AMQP_URL, NAME });
  } finally {
    await Promise.all(undo.map((step) => step()));
  }
}

async function runServices(skus, env) {
  const receiver = await startReceiver();
  const apps = {};
  async function serve(name, more) {
    apps[name] = await startApp(new URL(`${name}/main.js`, import.meta.url), {
      receiver,
      env: { ...env, ...more },
    });
    const [, address] = await apps[name].waitForOutput(/ready at (\S+)\n/);
    return address;
  }
  const stop = () => Promise.all(Object.values(apps).map((app) => app.stop()));

  try {
    await serve('mailer');
    const gateway = await serve('gateway', { ORDERS_ADDRESS: await serve('orders') });
    const place = async (sku) => (await fetch(`${gateway}/orders/${sku}`, { method: 'POST' })).json();
    const receipts = await Promise.all(skus.map(place));
    await apps.mailer.waitForOutput(new RegExp(`confirmed ${skus.length} in all`));
    const stderr = (await stop()).map((result) => result.stderr).join('');
    return { receipts, spans: receiver.spans, stderr };
  } finally {
    await stop().finally(() => receiver.close());
  }
}
