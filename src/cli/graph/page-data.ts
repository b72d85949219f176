// What the command writes into the page, and the page reads. Things refer to each other by index.

export interface FunctionData {
  readonly name: string;
  readonly file: number;
  readonly line: number;
  /** It stands for the code at the top of its file. */
  readonly isTop?: true;
  /** Its lines under `instrumentation`. */
  readonly rule?: readonly string[];
  /** Why it has no rule. */
  readonly obstacle?: string;
}

export type SinkData = readonly [library: string, waits: boolean, isInLoop: boolean];

export interface NodeData {
  readonly function: number;
  readonly calls: readonly (readonly [node: number, isInLoop: boolean])[];
  readonly sinks: readonly SinkData[];
}

export interface EntryData {
  readonly label: string;
  /** Missing if `--to` has left only middleware. */
  readonly handler: number | undefined;
  readonly middleware: readonly number[];
}

export interface GraphData {
  readonly files: readonly string[];
  readonly functions: readonly FunctionData[];
  readonly nodes: readonly NodeData[];
  readonly entries: readonly EntryData[];
  /** The nodes at which the trees start that belong to no entry. */
  readonly roots: readonly number[];
  readonly from: string | undefined;
  readonly to: string | undefined;
  readonly showsAll: boolean;
  readonly isPartial: boolean;
  readonly skipped: readonly { readonly file: string; readonly reason: string }[];
  readonly gaps: readonly { readonly file: string; readonly line: number; readonly reason: string }[];
  readonly leftOut: readonly string[];
}
