import pg from 'pg';

let pool;

function getPool() {
  pool ??= new pg.Pool({ connectionString: process.env.POSTGRES_URL });
  return pool;
}

export async function sql(parts, ...values) {
  const text = parts.reduce((before, part, index) => `${before}$${index}${part}`);
  return (await getPool().query(text, values)).rows;
}

export async function migrate() {
  await sql`CREATE TABLE posts (id serial PRIMARY KEY, title text, author text)`;
  await sql`CREATE TABLE comments (id serial PRIMARY KEY, post int, text text)`;
}
