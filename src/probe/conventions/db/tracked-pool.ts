// Decides whether a request for a connection is a pool wait. The decision uses the pool's numbers and not the
// time that the request takes. Most pools queue every caller and hand over an idle connection a tick later,
// so a busy event loop would otherwise look like an exhausted pool.
import { type Attributes, type Context, ROOT_CONTEXT } from '@opentelemetry/api';
import { LinkedList, type ListNode } from '../../../base/linked-list.js';
import { reportOperationError } from '../../../tracing/open-operations.js';
import { isSuppressed } from '../../../tracing/suppression.js';
import { type Failure, type Instruments, Operation } from '../../spans/operation.js';
import { omitCredentials } from './call.js';
import type { PoolLibrary, PoolState } from './pool-library.js';
import { getServerAttributes, type ObservedPool, type PoolMetrics } from './pool-metrics.js';

const TIMED_OUT: Failure = { type: 'timeout', message: 'Timed out while waiting for a connection' };
const CLOSED: Failure = { type: 'POOL_CLOSED', message: 'The pool was closed' };

/** Returns the parent context for the span of a wait, given the caller's context. */
type GetParent<Pool> = (caller: Context, pool: Pool) => Context | undefined;

/** A request for a connection that the pool could not serve with an idle one at once. */
class PoolRequest<Pool> implements ListNode<PoolRequest<Pool>> {
  readonly startTime = performance.now();
  readonly caller: Context;
  readonly getParent: GetParent<Pool> | undefined;
  /** Whether the request is in the pool's queue, although the pool has capacity for it. */
  canBeOvertaken = false;
  /** Whether the request is waiting for another caller to release a connection. */
  isWaiting = false;
  operation: Operation | undefined;
  list: LinkedList<PoolRequest<Pool>> | undefined;
  previous: PoolRequest<Pool> | undefined;
  next: PoolRequest<Pool> | undefined;

  constructor(caller: Context, getParent: GetParent<Pool> | undefined) {
    this.caller = caller;
    this.getParent = getParent;
  }
}

/** The open requests and the telemetry attributes of one connection pool. */
export class TrackedPool<Pool> implements ObservedPool {
  readonly #pool: Pool;
  readonly #library: PoolLibrary<Pool>;
  readonly #instruments: Instruments;
  readonly #metrics: PoolMetrics;
  readonly #metricAttributes: Attributes;
  readonly #spanAttributes: Attributes;
  readonly #requests = new LinkedList<PoolRequest<Pool>>();
  #waitingCount = 0;

  constructor(pool: Pool, library: PoolLibrary<Pool>, instruments: Instruments, metrics: PoolMetrics) {
    this.#pool = pool;
    this.#library = library;
    this.#instruments = instruments;
    this.#metrics = metrics;
    const { system, server } = library.describe(pool);
    const description = { system, server: omitCredentials(server) };
    this.#metricAttributes = metrics.add(this, description);
    this.#spanAttributes = {
      ...this.#metricAttributes,
      ...getServerAttributes(description),
      'db.namespace': description.server.namespace || undefined,
    };
  }

  get openRequests(): number {
    return this.#requests.size;
  }

  read(): PoolState {
    return this.#library.read(this.#pool);
  }

  /**
   * Starts a request, given the pool's `state` just before it. Returns `undefined` if an idle connection is
   * available for the caller, in which case there is nothing more to record.
   */
  start(
    state: PoolState,
    caller: Context,
    getParent: GetParent<Pool> | undefined,
  ): PoolRequest<Pool> | undefined {
    const { idle, used, pending, limit, skipsQueue } = state;
    const isExhausted = used + pending >= limit;
    if (isExhausted && skipsQueue) this.#overtake(state);
    if (idle > (skipsQueue ? 0 : pending) && !this.#library.validatesIdle) {
      // The root context keeps a measurement of zero from becoming an exemplar.
      this.#metrics.waitTime.record(0, this.#metricAttributes, ROOT_CONTEXT);
      return undefined;
    }
    const request = new PoolRequest(caller, getParent);
    if (isExhausted && !skipsQueue) this.#startWaiting(request, state);
    else request.canBeOvertaken = !skipsQueue;
    this.#requests.append(request);
    return request;
  }

  /** Ends a request. It never throws, and ignores a request that has already ended. */
  settle(request: PoolRequest<Pool>, failed: boolean, error: unknown): void {
    if (!request.list) return;
    this.#requests.remove(request);
    if (request.isWaiting) this.#waitingCount--;
    try {
      const endTime = performance.now();
      const { operation, startTime, caller } = request;
      const failure = failed ? this.#describeFailure(error) : undefined;
      operation?.end(failure, endTime);
      if (failure === TIMED_OUT) this.#metrics.timeouts.add(1, this.#metricAttributes);
      if (failed) return;
      const seconds = (endTime - startTime) / 1000;
      this.#metrics.waitTime.record(seconds, this.#metricAttributes, operation?.context ?? caller);
    } catch (internalError) {
      reportOperationError(internalError);
    }
  }

  /** Fails the requests that are waiting for a connection to be released. */
  failWaiting(): void {
    for (const request of this.#requests.toArray()) {
      if (request.isWaiting) this.settle(request, true, undefined);
    }
  }

  /**
   * Called when a new caller skips the queue and takes the last connection that the pool can provide. The
   * newest queued caller that would have got a connection without waiting now has to wait.
   */
  #overtake(state: PoolState): void {
    if (this.#requests.size === this.#waitingCount) return;
    const overtaken = this.#requests.toArray().findLast((request) => request.canBeOvertaken);
    if (overtaken) this.#startWaiting(overtaken, { ...state, pending: state.limit - state.used });
  }

  #startWaiting(request: PoolRequest<Pool>, { used, pending, limit }: PoolState): void {
    const parent = request.getParent?.(request.caller, this.#pool) ?? request.caller;
    // Either count can be too high. The library's may include callers that have timed out, and
    // `#waitingCount` may include callers that the pool is about to serve or reject.
    const queuedAhead = Math.min(used + pending - limit, this.#waitingCount++);
    request.canBeOvertaken = false;
    request.isWaiting = true;
    if (isSuppressed(parent)) return;
    request.operation = new Operation(this.#instruments, {
      name: 'connection pool wait',
      parent,
      startTime: request.startTime,
      attributes: () => ({
        ...this.#spanAttributes,
        'probewright.pool.limit': limit,
        'probewright.pool.queued_ahead': queuedAhead,
      }),
    });
  }

  #describeFailure(error: unknown): Failure {
    if (error && this.#library.isTimeout?.(error as Error)) return TIMED_OUT;
    // The exception event is recorded only on the span of the query or request that fails with the error.
    return this.read().isClosed ? CLOSED : { error, skipException: true };
  }
}
