// The data that `probewright graph --html` embeds in its page and that the browser code in page/ reads.
// Records refer to each other by their index in the arrays of `GraphData`.

export interface FunctionData {
  readonly name: string;
  readonly file: number;
  readonly line: number;
  /** Set for the pseudo-function that represents a file's top-level code. */
  readonly isTop?: true;
  /** The YAML lines of a rule that traces the function, to go under `instrumentation` in .otel.yml. */
  readonly rule?: readonly string[];
  /** Why no rule can select the function. Set only if `rule` is undefined. */
  readonly obstacle?: string;
}

/**
 * A function's direct calls into one library. `waits` is true if a call is likely to wait for I/O, as a query
 * does.
 */
export type SinkData = readonly [library: string, waits: boolean, isInLoop: boolean];

/**
 * A node of the call graph: a function in one calling context. For example, if the app calls `withRetry(a)`
 * and `withRetry(b)`, the function that `withRetry` returns has two nodes. One calls `a`, and the other `b`.
 */
export interface NodeData {
  readonly function: number;
  readonly calls: readonly (readonly [node: number, isInLoop: boolean])[];
  readonly sinks: readonly SinkData[];
}

export interface EntryData {
  readonly label: string;
  /**
   * The entry point's own function. It is undefined if `probewright graph --to <target>` has left it out,
   * because only the entry point's middleware leads to the target.
   */
  readonly handler: number | undefined;
  readonly middleware: readonly number[];
}

export interface GraphData {
  readonly files: readonly string[];
  readonly functions: readonly FunctionData[];
  readonly nodes: readonly NodeData[];
  readonly entries: readonly EntryData[];
  /** The root nodes of the call trees that do not start at one of `entries`. */
  readonly roots: readonly number[];
  readonly from: string | undefined;
  readonly to: string | undefined;
  /** Whether the page initially shows all functions, including those that never wait for I/O. */
  readonly showsAll: boolean;
  /** Whether the analysis stopped at its step limit (`--budget`), so that calls may be missing. */
  readonly isPartial: boolean;
  /** The files that could not be analyzed. */
  readonly skipped: readonly { readonly file: string; readonly reason: string }[];
  /** The source locations that the analysis could not follow. */
  readonly gaps: readonly { readonly file: string; readonly line: number; readonly reason: string }[];
  /** The paths that were excluded as tests or build output. */
  readonly leftOut: readonly string[];
}
