// The format of the timing files that a process writes under `probewright suggest -- <command>`.

/**
 * The environment variable that names the folder for the files. It is not a user setting, so it avoids the
 * `PROBEWRIGHT_` prefix, for which the agent would warn about an unknown variable.
 */
export const TIMINGS_VARIABLE = '__PROBEWRIGHT_TIMINGS';

/** A function of the app that was timed. */
export interface TimedSite {
  readonly path: string;
  readonly line: number;
  readonly column: number;
  /** Whether the user already traces the function, through `.otel.yml` or an `//otel:span` comment. */
  readonly isTraced: boolean;
  /** The number of calls that were counted but not timed, because earlier calls were fast. */
  skipped: number;
}

/**
 * A node of a call tree. It sums all calls that have the same chain of callers. Times are in milliseconds,
 * and a period in which several of the calls overlap within a request counts once.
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
