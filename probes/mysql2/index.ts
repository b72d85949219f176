import { defineProbe, SqlTracing, sqlErrors, sqlServerOptions } from 'probewright/probe';
import { traceCommands, traceConnections } from './connection.js';
import { ownerOf } from './library.js';
import { traceClusters, tracePools } from './pool.js';

// Files, because `mysql2/promise` does not load the package's entry point.
const FILES = [
  'lib/connection.js',
  'lib/pool.js',
  'lib/pool_cluster.js',
  'lib/commands/query.js',
  'lib/commands/execute.js',
];

export default defineProbe({
  id: 'mysql2',
  group: 'databases',
  description: 'MySQL and MariaDB through mysql2.',
  targets: FILES.map((file) => ({ package: 'mysql2', versions: '>=2 <4', file })),
  options: sqlServerOptions,
  errors: sqlErrors('mysql', ['named-placeholders']),

  load: (probe) => new SqlTracing(probe, 'mysql'),

  attach({ exports: { prototype }, file, wrap, guard }, { state: sql, options }) {
    const hooks = { sql, wrap, guard, options };
    if (file === 'lib/connection.js') traceConnections(ownerOf(prototype, 'query'), hooks);
    else if (file === 'lib/pool.js') tracePools(ownerOf(prototype, 'query'), hooks);
    else if (file === 'lib/pool_cluster.js') traceClusters(prototype, hooks);
    else traceCommands(prototype, hooks);
  },
});
