// Assigns each connection pool to a metric series, and records the `db.client.connection.*` metrics. The
// numbers of connections are read from the pools when metrics are collected, so they cost a query nothing.
import { isMainThread, threadId } from 'node:worker_threads';
import type { Attributes, BatchObservableResult, Counter, Histogram } from '@opentelemetry/api';
import { durationHistogram } from '../../../tracing/durations.js';
import { omitUndefined } from '../../../tracing/open-operations.js';
import type { ProbeContext } from '../../define.js';
import type { PoolDescription, PoolState } from './pool-library.js';

/** The bucket boundaries of `wait_time`, in seconds. They reach a minute, which is knex's default timeout. */
const BUCKETS = [0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 5, 10, 30, 60];
/**
 * The most series that one probe creates. An app may open a pool for each tenant, and a cumulative metric
 * keeps its series for the life of the process. Further pools share a series whose pool name is `_OTHER`.
 */
const MAX_SERIES = 100;
/**
 * The most series for pools to the same database, so that an app that leaks pools does not use up
 * `MAX_SERIES`. Further pools share the last of these series.
 */
const MAX_SERIES_PER_DATABASE = 10;

const POOL_NAME = 'db.client.connection.pool.name';
const STATE = 'db.client.connection.state';

/** A pool whose metrics are reported. Refer to this object weakly, or the library's pool is never freed. */
export interface ObservedPool {
  read(): PoolState;
  /** The number of callers that are waiting for a connection to be released, opened or validated. */
  readonly openRequests: number;
}

interface Series {
  readonly attributes: Attributes;
  readonly pools: Set<WeakRef<ObservedPool>>;
}

export class PoolMetrics {
  readonly waitTime: Histogram;
  readonly timeouts: Counter;
  readonly #series = new Map<string, Series>();
  /** Removes a collected pool from its series, even if metrics are never collected. */
  readonly #collected = new FinalizationRegistry<[Series, WeakRef<ObservedPool>]>(([series, reference]) =>
    series.pools.delete(reference),
  );

  constructor({ meter, guard, signal }: Pick<ProbeContext, 'meter' | 'guard' | 'signal'>) {
    const description = 'The time it took to obtain an open connection from the pool.';
    this.waitTime = durationHistogram(meter, 'db.client.connection.wait_time', description, BUCKETS);
    this.timeouts = meter.createCounter('db.client.connection.timeouts', {
      description: 'The number of requests for a connection that have timed out.',
      unit: '{timeout}',
    });
    const count = meter.createObservableUpDownCounter('db.client.connection.count', {
      description: 'The number of connections in each state.',
      unit: '{connection}',
    });
    const limit = meter.createObservableUpDownCounter('db.client.connection.limit', {
      description: 'The maximum number of open connections allowed.',
      unit: '{connection}',
    });
    const pending = meter.createObservableUpDownCounter('db.client.connection.pending_requests', {
      description: 'The number of current pending requests for an open connection.',
      unit: '{request}',
    });

    // Threads may export with identical resource attributes, so a worker's pools need their own series.
    const thread = isMainThread ? {} : { 'thread.id': threadId };
    const collect = guard((result: BatchObservableResult) => {
      for (const series of this.#series.values()) {
        const totals = sumPools(series);
        if (!totals) continue;
        const attributes = { ...series.attributes, ...thread };
        result.observe(count, totals.idle, { ...attributes, [STATE]: 'idle' });
        result.observe(count, totals.used, { ...attributes, [STATE]: 'used' });
        result.observe(pending, totals.pending, attributes);
        if (Number.isFinite(totals.limit)) result.observe(limit, totals.limit, attributes);
      }
    });
    const instruments = [count, limit, pending];
    meter.addBatchObservableCallback(collect, instruments);
    signal.addEventListener('abort', () => meter.removeBatchObservableCallback(collect, instruments));
  }

  /** Reports `pool` until it is closed or garbage-collected, and returns the attributes of its series. */
  add(pool: ObservedPool, description: PoolDescription): Attributes {
    const series = this.#chooseSeries(description);
    const reference = new WeakRef(pool);
    series.pools.add(reference);
    this.#collected.register(pool, [series, reference]);
    // A backend can compute the increase caused by the first timeout only if it has seen the zero before.
    this.timeouts.add(0, series.attributes);
    return series.attributes;
  }

  /** Pools to the same database are named `shop`, `shop#2` and so on. A closed pool's name is reused. */
  #chooseSeries(description: PoolDescription): Series {
    const name = getPoolName(description);
    for (let number = 1; ; number++) {
      const series = this.#getSeries({
        [POOL_NAME]: number === 1 ? name : `${name}#${number}`,
        ...getServerAttributes(description),
      });
      if (number === MAX_SERIES_PER_DATABASE || listOpenPools(series).next().done) return series;
    }
  }

  #getSeries(wanted: Attributes): Series {
    const fits = this.#series.size < MAX_SERIES || this.#series.has(JSON.stringify(wanted));
    const attributes = fits ? wanted : { [POOL_NAME]: '_OTHER' };
    const key = JSON.stringify(attributes);
    const series = this.#series.get(key) ?? { attributes, pools: new Set() };
    this.#series.set(key, series);
    return series;
  }
}

/** Returns the name that the semantic conventions prescribe for a pool that has no name of its own. */
function getPoolName({ system, server: { namespace, host, port } }: PoolDescription): string {
  if (namespace) return namespace;
  if (!host) return system;
  if (!port || host.startsWith('/')) return host;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function getServerAttributes({ system, server: { host, port } }: PoolDescription): Attributes {
  return omitUndefined({
    'db.system.name': system,
    'server.address': host || undefined,
    'server.port': (host && !host.startsWith('/') && port) || undefined,
  });
}

/** Yields the open pools of a series, and forgets the closed ones. */
function* listOpenPools({ pools }: Series): Generator<ObservedPool> {
  for (const reference of pools) {
    const pool = reference.deref();
    if (pool && !pool.read().isClosed) yield pool;
    else pools.delete(reference);
  }
}

/** Adds up the numbers of the open pools of a series. Returns `undefined` if there are none. */
function sumPools(series: Series): Record<'idle' | 'used' | 'limit' | 'pending', number> | undefined {
  const totals = { idle: 0, used: 0, limit: 0, pending: 0 };
  for (const pool of listOpenPools(series)) {
    const { idle, used, limit } = pool.read();
    totals.idle += idle;
    totals.used += used;
    totals.limit += limit;
    // A library's own queue is not counted, because it may hold callers that have already timed out.
    totals.pending += pool.openRequests;
  }
  return series.pools.size > 0 ? totals : undefined;
}
