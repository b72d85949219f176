import { type Context, context } from '@opentelemetry/api';
import { createSlot } from '../../../base/slot.js';
import type { ProbeContext } from '../../define.js';
import type { Instruments } from '../../spans/operation.js';
import { callbackIn } from '../../wrapping/follow.js';
import { type OnSettled, whenThenableSettles } from '../../wrapping/promises.js';
import { type AnyFunction, selfGuarded, type Wrapper } from '../../wrapping/wrap.js';
import { readMysqlPool } from './mysql-pool.js';
import type { PoolLibrary } from './pool-library.js';
import { PoolMetrics } from './pool-metrics.js';
import { TrackedPool } from './tracked-pool.js';

/** The hooks of {@link PoolTracing.traced}. */
export interface PoolHooks<This, Pool> {
  /** Returns the pool that a call asks for a connection, or `undefined` if there is none. */
  pool(self: This): Pool | undefined;
  /**
   * Returns the parent context of the wait's span, if it is not the caller's. Return the context of the
   * query's span if that span includes the wait. The hook is called only for a caller that has to wait.
   */
  parent?(caller: Context, pool: Pool): Context | undefined;
  /** Called before the original. It may return a listener for the call's outcome, which must not throw. */
  before?(self: This, caller: Context): OnSettled | undefined;
  /** Called as soon as the original has returned. */
  after?(self: This, caller: Context): void;
}

const CALLER = Symbol('probewright caller');
type Callback = AnyFunction & { [CALLER]?: Context };

/**
 * Implements the semantic conventions for connection pools: the `db.client.connection.*` metrics, and a
 * `connection pool wait` span for each caller that finds its pool exhausted. Create it in a probe's `load`.
 *
 * @example
 * const pools = new PoolTracing(context, {
 *   describe: (pool) => ({ system: 'postgresql', server: { host: pool.host, namespace: pool.database } }),
 *   read: ({ max, free, busy, queue, ended }) =>
 *     ({ limit: max, idle: free.length, used: busy.size, pending: queue.length, isClosed: ended }),
 * });
 * wrap(Pool.prototype, 'acquire', pools.traced({ pool: (pool) => pool }));
 */
export class PoolTracing<Pool extends object> {
  /** @internal The `read` function that the `mysql` and `mysql2` probes share. */
  static readonly readMysqlPool = readMysqlPool;

  readonly #library: PoolLibrary<Pool>;
  readonly #instruments: Instruments;
  readonly #metrics: PoolMetrics;
  readonly #tracked = createSlot<TrackedPool<Pool>>();

  /** `probe` is the argument of the probe's `load` function. `library` says how to read a pool. */
  constructor(
    probe: Pick<ProbeContext, 'tracer' | 'meter' | 'guard' | 'signal'>,
    library: PoolLibrary<Pool>,
  ) {
    this.#library = library;
    this.#instruments = { tracer: probe.tracer };
    this.#metrics = new PoolMetrics(probe);
  }

  /**
   * Creates a wrapper for the method that asks a pool for a connection. The method either returns a promise,
   * or takes a Node-style callback as its first argument. A callback runs in the caller's context.
   */
  traced<This = Pool>(hooks: PoolHooks<This, Pool>): Wrapper {
    return selfGuarded((original, guard) => {
      const start = guard((self: This, caller: Context) => this.#start(hooks, self, caller));
      const before = hooks.before && guard(hooks.before);
      const after = hooks.after && guard(hooks.after);

      return function (...args) {
        const callback = typeof args[0] === 'function' ? (args[0] as Callback) : undefined;
        // Some pools serve a queued caller by calling the method again with the queued callback. Such a call
        // continues the original request.
        const queuedCaller = callback?.[CALLER];
        if (queuedCaller) return context.with(queuedCaller, original, this, ...args);

        const caller = context.active();
        const onSettled = combine(start(this, caller), before?.(this, caller));
        if (callback) {
          const bound = callbackIn<Callback>(caller, callback, onSettled);
          bound[CALLER] = caller;
          args[0] = bound;
        }
        let result: unknown;
        let threw = true;
        // There is no `catch`, because rethrowing would make Node's crash output point at this file.
        try {
          result = original.apply(this, args);
          threw = false;
        } finally {
          if (threw) onSettled?.(true, undefined);
        }
        after?.(this, caller);
        return onSettled && !callback ? whenThenableSettles(result, onSettled) : result;
      };
    });
  }

  /**
   * Fails the waits of a pool that has just been closed. Call it if the library leaves the queued callers of
   * a closed pool unanswered, because their spans would never end.
   */
  failWaiting(pool: Pool): void {
    this.#tracked.get(pool)?.failWaiting();
  }

  #start<This>(hooks: PoolHooks<This, Pool>, self: This, caller: Context): OnSettled | undefined {
    const pool = hooks.pool(self);
    if (!pool) return undefined;
    const state = this.#library.read(pool);
    if (state.isClosed) return undefined;
    const tracked = this.#tracked.get(pool) ?? this.#track(pool);
    const request = tracked.start(state, caller, hooks.parent);
    return request && ((failed, outcome) => tracked.settle(request, failed, outcome));
  }

  #track(pool: Pool): TrackedPool<Pool> {
    const tracked = new TrackedPool(pool, this.#library, this.#instruments, this.#metrics);
    this.#tracked.set(pool, tracked);
    return tracked;
  }
}

function combine(first: OnSettled | undefined, second: OnSettled | undefined): OnSettled | undefined {
  if (!first || !second) return first ?? second;
  return (failed, outcome) => {
    first(failed, outcome);
    second(failed, outcome);
  };
}
