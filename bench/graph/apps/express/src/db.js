const { Pool } = require('pg');

const pool = new Pool({ connectionString: process.env.POSTGRES_URL });

exports.query = (text, values) => pool.query(text, values);

exports.transaction = async (work) => {
  const client = await pool.connect();
  try {
    await client.query('BEGIN');
    const result = await work(client);
    await client.query('COMMIT');
    return result;
  } catch (error) {
    await client.query('ROLLBACK');
    throw error;
  } finally {
    client.release();
  }
};

exports.migrate = () =>
  exports.query(`CREATE TABLE products (id serial PRIMARY KEY, name text, price int);
    CREATE TABLE orders (id serial PRIMARY KEY, customer text, total int)`);
