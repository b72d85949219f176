// The format of the timing files that a process writes under `probewright suggest -- <command>`.

/** The variable that names the folder for the files. It is internal, so it lacks the `PROBEWRIGHT_` prefix. */
export const TIMINGS_VARIABLE = '__PROBEWRIGHT_TIMINGS';

/** A function of the app that was timed. */
export interface TimedSite {
  readonly path: string;
  readonly line: number;
  readonly column: number;
  /** Whether one of the user's rules or directives already creates a span for the function. */
  readonly isTraced: boolean;
  /** The number of calls that were counted but not timed, because earlier calls were fast. */
  skipped: number;
}

/** A node of a call tree, which sums all calls with the same call path. Times are in ms. Overlapping calls count once. */
export interface TimedNode {
  /**
   * For a function of the app, its index in `Timings.sites`. Otherwise `call <library>` for an outgoing call, `span` for
   * an internal span that the app created, and `step` for any other span of a probe.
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
  /** A call tree for each name of a request span. Code that ran outside any request is under the empty name. */
  readonly routes: readonly (readonly [name: string, root: TimedNode])[];
}
