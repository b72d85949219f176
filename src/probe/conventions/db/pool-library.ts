import type { DatabaseServer } from './call.js';

/** The current numbers of a connection pool. */
export interface PoolState {
  /** The most connections that the pool may open, or `Infinity`. */
  readonly limit: number;
  /** The open connections that nobody uses. */
  readonly idle: number;
  /** The connections that are assigned to a caller. */
  readonly used: number;
  /** The callers that have asked for a connection, and to which none of the `used` ones is assigned yet. */
  readonly pending: number;
  /** Whether the app has told the pool to shut down. */
  readonly isClosed: boolean;
  /** Whether the pool would serve a new caller now, ahead of the `pending` ones. */
  readonly skipsQueue?: boolean;
}

/** Identifies a connection pool in spans and metrics. */
export interface PoolDescription {
  /** The value of `db.system.name`. */
  readonly system: string;
  /** The server and database that the pool connects to. */
  readonly server: DatabaseServer;
}

/** Tells `PoolTracing` how to read the connection pools of one library. */
export interface PoolLibrary<Pool> {
  /** Identifies a pool. It is called once, when the pool is first used. */
  describe(pool: Pool): PoolDescription;
  /** Returns a pool's current numbers. It is called for every request for a connection, so keep it cheap. */
  read(pool: Pool): PoolState;
  /** Whether a request for a connection failed with `error` because it timed out. */
  isTimeout?(error: Error): boolean;
  /**
   * Set this flag if the pool checks an idle connection asynchronously before it hands the connection over,
   * for example with a ping. Without the flag, getting an idle connection is recorded as taking no time.
   */
  readonly validatesIdle?: boolean;
}
