import Redis from 'ioredis';
import pg from 'pg';

const database = new pg.Pool({
  connectionString: process.env.POSTGRES_URL ?? 'postgres://postgres@127.0.0.1',
});
const cache = new Redis(process.env.REDIS_URL ?? 'redis://127.0.0.1');

//otel:span span.name:"look up price"
export async function priceOf(sku) {
  const cached = await cache.get(`price:${sku}`);
  return cached ?? (await database.query('SELECT length($1) * 100 AS price', [sku])).rows[0].price;
}
