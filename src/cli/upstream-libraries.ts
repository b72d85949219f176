const LIBRARIES = [
  ...['bunyan', 'cassandra-driver', 'connect', 'dataloader', 'generic-pool', 'lru-memoizer', 'memcached'],
  ...['openai', 'oracledb', 'restify', 'socket.io', 'tedious'],
];

/** The OpenTelemetry instrumentation for each library that has one there and no probe here. */
export const UPSTREAM_INSTRUMENTATIONS: Readonly<Record<string, string>> = {
  ...Object.fromEntries(LIBRARIES.map((name) => [name, `@opentelemetry/instrumentation-${name}`])),
  // Every client of the AWS SDK depends on this one.
  '@aws-sdk/core': '@opentelemetry/instrumentation-aws-sdk',
  '@prisma/client': '@prisma/instrumentation',
};
