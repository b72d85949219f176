export type { DatabaseCall, DatabaseServer } from './call.js';
export { PoolTracing } from './pool.js';
export { type SqlQuery, SqlTracing } from './sql.js';
export { sqlErrors } from './sql-errors.js';
export { sqlOptions, sqlServerOptions } from './sql-options.js';
export { type SqliteQuery, SqliteTracing } from './sqlite.js';
