const LIBRARIES = [
  ...['bunyan', 'cassandra-driver', 'connect', 'dataloader', 'generic-pool', 'lru-memoizer', 'memcached'],
  ...['mongodb', 'mongoose', 'mysql', 'openai', 'oracledb', 'restify', 'socket.io', 'tedious'],
];

/** The OpenTelemetry instrumentation for each library that has one there and no probe here. */
export const UPSTREAM_INSTRUMENTATIONS: Readonly<Record<string, string>> = {
  ...Object.fromEntries(LIBRARIES.map((name) => [name, `@opentelemetry/instrumentation-${name}`])),
  '@prisma/client': '@prisma/instrumentation',
};
