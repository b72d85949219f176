// knex keeps its connections in a pool from the tarn package, and does not use the driver's pool. The probe
// wraps knex's `acquireConnection` and not tarn's `acquire`, because only knex knows the pool's database.
import { type Context, trace } from '@opentelemetry/api';
import { createSlot, defineProbe, PoolTracing, suppress } from 'probewright/probe';
import { type Client, describePool, hasTracedDriver, isTarnPool, type TarnPool } from './library.js';

/** The knex client that first used each pool. */
const clients = createSlot<Client>();

function getPool(client: Client): TarnPool | undefined {
  const { pool } = client;
  // The app may give knex a driver's own pool, which the driver's probe reports.
  if (!isTarnPool(pool)) return undefined;
  if (!clients.get(pool)) clients.set(pool, client);
  return pool;
}

/** Suppresses a wait's span if it has no parent and no probe traces the query that follows the wait. */
function getParent(caller: Context, pool: TarnPool): Context {
  return trace.getSpan(caller) || hasTracedDriver(clients.get(pool) as Client) ? caller : suppress(caller);
}

/**
 * Records the metrics of knex's connection pool, and a span for each wait for a connection. The probe of the
 * database driver traces the queries.
 */
export default defineProbe({
  id: 'knex',
  group: 'databases',
  description: "Traces waits for knex's connection pool, and records the pool's metrics.",
  targets: [{ package: 'knex', versions: '>=0.21 <4', file: 'lib/client.js' }],

  load: (probe) =>
    new PoolTracing<TarnPool>(probe, {
      describe: (pool) => describePool(clients.get(pool) as Client),
      read: (pool) => ({
        limit: pool.max,
        idle: pool.numFree(),
        used: pool.numUsed(),
        pending: pool.numPendingAcquires(),
        isClosed: pool.destroyed,
      }),
      isTimeout: (error) => error.name === 'KnexTimeoutError',
      validatesIdle: true,
    }),

  attach({ exports, wrap }, { state: pools }) {
    wrap(exports.prototype, 'acquireConnection', pools.traced({ pool: getPool, parent: getParent }));
  },
});
