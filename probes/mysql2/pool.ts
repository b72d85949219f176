import { type Context, context } from '@opentelemetry/api';
import { around, callbackIn, callbackInCaller, oncePerClass } from 'probewright/probe';
import type { Hooks } from './connection.js';
import { type Callback, type Config, describeServer, type QueryArguments, readQuery } from './library.js';

/** A pool, or the `PoolNamespace` that `cluster.of()` returns, which has no config. */
interface Source {
  readonly config?: { readonly connectionConfig: Config };
}

const CALLER = Symbol('probewright caller');
type Waiter = Callback & { [CALLER]?: Context };

/**
 * Wraps the prototype of a pool. A query's span is normally created later, by the wrappers of the connection
 * that runs the query. The pool's wrappers do only two things: they carry the caller's context through the
 * pool's queue, and they record a failed span if no connection can be obtained.
 */
export function tracePools(prototype: object, { sql, wrap, guard }: Hooks): void {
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

  const getConnection = around<Source, [Waiter?]>({
    before(source, args) {
      const [callback] = args;
      const query = currentCall;
      currentCall = undefined;
      if (typeof callback !== 'function') return undefined;
      // When a connection is lost, the pool calls `getConnection` again with a callback from its queue. That
      // callback is already wrapped. Returning its saved context makes `around` run this call in the context
      // of the original caller.
      if (callback[CALLER]) return callback[CALLER];
      const caller = context.active();
      args[0] = callbackIn<Waiter>(caller, callback, (failed, error) => {
        if (failed && query) recordConnectionFailure(source, query, caller, error);
      });
      args[0][CALLER] = caller;
      return undefined;
    },
  });
  wrap(prototype, 'getConnection', getConnection);
  if ('end' in prototype) wrap(prototype, 'end', callbackInCaller);
}

/** Wraps `PoolCluster.of`, to reach the unexported `PoolNamespace` class through its first instance. */
export function traceClusters(prototype: object, hooks: Hooks): void {
  const traceNamespace = oncePerClass((namespacePrototype) => tracePools(namespacePrototype, hooks));
  const of = around({
    after(_cluster, _args, namespace, threw) {
      if (!threw) traceNamespace(namespace as object);
    },
  });
  hooks.wrap(prototype, 'of', of);
}
