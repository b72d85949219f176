const LIBRARIES =
  'cassandra-driver connect dataloader generic-pool lru-memoizer memcached oracledb restify tedious';

/** The OpenTelemetry instrumentation for each library that has one there and no probe here. */
export const UPSTREAM_INSTRUMENTATIONS: Readonly<Record<string, string>> = Object.fromEntries(
  LIBRARIES.split(' ').map((name) => [name, `@opentelemetry/instrumentation-${name}`]),
);
