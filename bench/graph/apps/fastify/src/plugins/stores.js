import fp from 'fastify-plugin';
import pg from 'pg';
import { createClient } from 'redis';

const migrate = (pool) =>
  pool.query(
    'CREATE TABLE tasks (id serial PRIMARY KEY, title text, owner text, done boolean DEFAULT false)',
  );

export default fp(async (fastify) => {
  const pool = new pg.Pool({ connectionString: process.env.POSTGRES_URL });
  await migrate(pool);
  fastify.decorate('pg', pool);
  fastify.decorate('redis', await createClient({ url: process.env.REDIS_URL }).connect());
});
