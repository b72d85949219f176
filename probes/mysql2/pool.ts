import { type Context, context } from '@opentelemetry/api';
import { around, callbackIn, oncePerClass, PoolTracing, type ProbeContext } from 'probewright/probe';
import type { Hooks } from './connection.js';
import { describeServer, type Pool, type QueryArguments, readQuery } from './library.js';

/** A pool, or the `PoolNamespace` that `cluster.of()` returns, which has no config. */
type Source = Pool | { readonly config?: undefined };

type PoolHooks = Hooks & { readonly pools: PoolTracing<Pool> };

export function createPoolTracing(probe: ProbeContext): PoolTracing<Pool> {
  return new PoolTracing<Pool>(probe, {
    describe: ({ config }) => ({ system: 'mysql', server: describeServer(config.connectionConfig) }),
    read: PoolTracing.readMysqlPool,
    // The pool's queue has no timeout, so only opening a connection can time out.
    isTimeout: (error) => (error as { code?: unknown }).code === 'ETIMEDOUT',
  });
}

/**
 * Wraps the prototype of a pool. A query's span is normally created later, by the wrappers of the connection
 * that runs the query. The pool's wrappers carry the caller's context through the pool's queue, trace the
 * wait for a connection, and record the query as failed if no connection can be obtained.
 */
export function tracePools(prototype: object, { sql, pools, wrap, guard }: PoolHooks): void {
  // The `query` or `execute` call in progress. Both methods call `getConnection` synchronously. The
  // `getConnection` wrapper reads this variable, so that it can record that query as failed if no connection
  // is obtained.
  let currentCall: { method: string; args: QueryArguments } | undefined;
  for (const method of ['query', 'execute']) {
    const trackCall = around<Source, QueryArguments>({
      before(_, args) {
        currentCall = { method, args };
      },
      after() {
        currentCall = undefined;
      },
    });
    if (method in prototype) wrap(prototype, method, trackCall);
  }

  const recordConnectionFailure = guard(
    ({ config }: Source, query: NonNullable<typeof currentCall>, parent: Context, error: unknown) => {
      const server = config ? describeServer(config.connectionConfig) : {};
      sql.start({ ...readQuery(query.method, query.args, server), parent })?.settle(true, error);
    },
  );

  const getConnection = pools.traced<Source>({
    pool: (source) => (source.config ? source : undefined),
    before(source, caller) {
      const query = currentCall;
      currentCall = undefined;
      if (!query) return undefined;
      return (failed, error) => {
        if (failed) recordConnectionFailure(source, query, caller, error);
      };
    },
  });
  wrap(prototype, 'getConnection', getConnection);

  const end = around<Pool>({
    before(_, args) {
      if (typeof args[0] === 'function') args[0] = callbackIn(context.active(), args[0]);
    },
    // Older versions of mysql2 leave the callers in the queue of a closed pool unanswered.
    after: (pool) => pools.failWaiting(pool),
  });
  if ('end' in prototype) wrap(prototype, 'end', end);
}

/** Wraps `PoolCluster.of`, to reach the unexported `PoolNamespace` class through its first instance. */
export function traceClusters(prototype: object, hooks: PoolHooks): void {
  const traceNamespace = oncePerClass((namespacePrototype) => tracePools(namespacePrototype, hooks));
  const of = around({
    after(_cluster, _args, namespace, threw) {
      if (!threw) traceNamespace(namespace as object);
    },
  });
  hooks.wrap(prototype, 'of', of);
}
