const LIBRARIES =
  'cassandra-driver connect dataloader generic-pool lru-memoizer memcached oracledb restify tedious';

/**
 * Maps a library that has no built-in probe to the OpenTelemetry instrumentation package that can trace it.
 */
export const UPSTREAM_INSTRUMENTATIONS: Readonly<Record<string, string>> = Object.fromEntries(
  LIBRARIES.split(' ').map((name) => [name, `@opentelemetry/instrumentation-${name}`]),
);
