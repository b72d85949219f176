// Creates spans in `query` and `execute` of mysql2's callback-based connection, which pools, clusters and the
// promise API all call. The wrappers on pools and clusters propagate context, and report waits and
// connection failures. The wrappers on mysql2's `Query` and `Execute` objects end the spans of queries that
// use events or streams.
import { defineProbe, SqlTracing, sqlErrors, sqlServerOptions } from 'probewright/probe';
import { traceCommands, traceConnections } from './connection.js';
import { findMethodOwner } from './library.js';
import { createPoolTracing, traceClusters, tracePools } from './pool.js';

// The targets are internal files, because `mysql2/promise` does not load the package's entry point.
const FILES = [
  'lib/connection.js',
  'lib/pool.js',
  'lib/pool_cluster.js',
  'lib/commands/query.js',
  'lib/commands/execute.js',
];

/**
 * Traces MySQL and MariaDB queries made with `mysql2` or `mysql2/promise`, with a span and a duration metric.
 */
export default defineProbe({
  id: 'mysql2',
  group: 'databases',
  description: 'Traces MySQL and MariaDB queries made with mysql2.',
  targets: FILES.map((file) => ({ package: 'mysql2', versions: '>=2 <4', file })),
  options: sqlServerOptions,
  errors: sqlErrors('mysql', ['named-placeholders']),

  load: (probe) => ({ sql: new SqlTracing(probe, 'mysql'), pools: createPoolTracing(probe) }),

  attach({ exports: { prototype }, file, wrap, guard }, { state, options }) {
    const hooks = { ...state, wrap, guard, options };
    if (file === 'lib/connection.js') traceConnections(findMethodOwner(prototype, 'query'), hooks);
    else if (file === 'lib/pool.js') tracePools(findMethodOwner(prototype, 'query'), hooks);
    else if (file === 'lib/pool_cluster.js') traceClusters(prototype, hooks);
    else traceCommands(prototype, hooks);
  },
});
