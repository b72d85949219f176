// The format of the timing files that a process writes under `probewright suggest -- <command>`.

/**
 * The environment variable that names the folder for the timing files. The name must not start with
 * `PROBEWRIGHT_`, because the agent warns about any variable with that prefix that is not a user setting.
 */
export const TIMINGS_VARIABLE = '__PROBEWRIGHT_TIMINGS';

/** A function of the app that was timed. */
export interface TimedSite {
  readonly path: string;
  readonly line: number;
  readonly column: number;
  /** Whether the user already traces the function, through `.otel.yml` or an `//otel:span` comment. */
  readonly isTraced: boolean;
  /**
   * The number of calls that were not timed. To limit overhead, only some calls of a fast function are timed.
   */
  skipped: number;
}

/**
 * A node of a call tree. It sums all calls that have the same chain of callers. Times are in milliseconds.
 * Overlapping time within one request counts once: two parallel calls of 10 ms add 10 ms, not 20 ms.
 */
export interface TimedNode {
  /**
   * For a function of the app, its index in `Timings.sites`. Otherwise one of these strings: `call <library>`
   * for an outgoing call, `span` for an internal span that the app created, and `step` for any other span,
   * such as a probe's span for a middleware.
   */
  readonly key: number | string;
  calls: number;
  total: number;
  /** The part of `total` during which no descendant was running. */
  self: number;
  readonly children: TimedNode[];
}

export interface Timings {
  readonly sites: readonly TimedSite[];
  /**
   * A call tree for each name of a server or consumer span, such as `GET /orders`. Code that ran outside any
   * such span is under the empty name.
   */
  readonly routes: readonly (readonly [name: string, root: TimedNode])[];
}
