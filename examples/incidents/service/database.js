import knex from 'knex';

const { POSTGRES_URL, SCHEMA } = process.env;

export const database = knex({
  client: 'pg',
  connection: POSTGRES_URL,
  searchPath: SCHEMA,
  pool: { min: 0, max: 2 },
});
