import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';

const POSTGRES = process.env.TEST_POSTGRES_URL || 'postgres://postgres@127.0.0.1:5432/postgres';
const REDIS = process.env.TEST_REDIS_URL || 'redis://127.0.0.1:6379';

/**
 * Runs `work` with the variables that lead an app to a database and a prefix in Redis, both removed
 * afterwards, and to an HTTP service that answers everything alike.
 */
export async function withBackends(work) {
  const name = `probewright_bench_${randomBytes(6).toString('hex')}`;
  const database = Object.assign(new URL(POSTGRES), { pathname: name });
  await inPostgres(`CREATE DATABASE ${name}`);
  const partner = createServer((request, response) => {
    request.resume();
    response.writeHead(200, { 'content-type': 'application/json' }).end('{"id":"r1","value":2}');
  });
  try {
    await once(partner.listen(0, '127.0.0.1'), 'listening');
    return await work({
      POSTGRES_URL: database.href,
      REDIS_URL: REDIS,
      REDIS_PREFIX: `${name}:`,
      PARTNER_URL: `http://127.0.0.1:${partner.address().port}`,
    });
  } finally {
    partner.close().closeAllConnections();
    await inPostgres(`DROP DATABASE ${name} WITH (FORCE)`);
    await removeKeys(`${name}:*`);
  }
}

// The clients are imported late, since the suite has to install them first.
async function inPostgres(statement) {
  const { default: pg } = await import('pg');
  const client = new pg.Client(POSTGRES);
  await client.connect().catch((error) => {
    throw new Error(`the graph suite needs PostgreSQL, at TEST_POSTGRES_URL: ${error.message}`);
  });
  await client.query(statement).finally(() => client.end());
}

async function removeKeys(pattern) {
  const { createClient } = await import('redis');
  const client = createClient({ url: REDIS, socket: { reconnectStrategy: false } });
  await client.connect().catch((error) => {
    throw new Error(`the graph suite needs Redis, at TEST_REDIS_URL: ${error.message}`);
  });
  try {
    for await (const keys of client.scanIterator({ MATCH: pattern }))
      if (keys.length > 0) await client.del(keys);
  } finally {
    client.destroy();
  }
}
