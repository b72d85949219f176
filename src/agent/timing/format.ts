// What a process that `probewright suggest` has started leaves behind.

/** Names the folder for that. It is not for users, and so is not among the `PROBEWRIGHT_*` variables. */
export const TIMINGS_VARIABLE = '__PROBEWRIGHT_TIMINGS';

export interface TimedSite {
  readonly path: string;
  readonly line: number;
  readonly column: number;
  /** A rule or a directive gives it a span already. */
  readonly isTraced: boolean;
  /** Calls that were only counted, as it had been found to be quick. */
  skipped: number;
}

/** All the calls that have come the same way. Times are in milliseconds, and calls that overlap count once. */
export interface TimedNode {
  /** The index of a site, `span` for one that the app makes, `step` for a probe's, or `call` and a library's name. */
  readonly key: number | string;
  calls: number;
  total: number;
  /** In which nothing beneath it was running. */
  self: number;
  readonly children: TimedNode[];
}

export interface Timings {
  readonly sites: readonly TimedSite[];
  /** By the name of the request's span. What ran outside any is under the empty name. */
  readonly routes: readonly (readonly [name: string, root: TimedNode])[];
}
