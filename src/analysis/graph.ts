// The result of the analysis.
import type { Configs } from './link/configs.js';
import type { Skipped } from './link/sources.js';
import type { SourceFile } from './solver/values.js';
import type { FunctionSummary, Gap } from './summary/format.js';

/** What the code at the top of a file is called. */
export const MODULE = '<module>';

export interface GraphFunction {
  readonly id: number;
  readonly name: string;
  readonly file: SourceFile;
  readonly line: number;
  /** Missing for the top of a file. */
  readonly facts: FunctionSummary | undefined;
}

export interface SinkUse {
  waits: boolean;
  isInLoop: boolean;
}

/** A function as one of its uses sees it: a wrapper has a node for each function that it wraps. */
export interface GraphNode {
  readonly function: GraphFunction;
  /** Each with whether it is called in a loop. */
  readonly callees: Map<GraphNode, boolean>;
  readonly sinks: Map<string, SinkUse>;
  /** It calls a function that it was given. */
  isWrapper: boolean;
}

export interface Entry {
  readonly label: string;
  readonly handler: GraphNode;
  /** What else runs for it, mostly before the handler. The wrappers around that are left out. */
  readonly middleware: readonly GraphNode[];
}

export interface Graph {
  readonly folder: string;
  readonly files: readonly SourceFile[];
  readonly configs: Configs;
  /** By id. */
  readonly functions: readonly GraphFunction[];
  readonly nodes: readonly GraphNode[];
  readonly entries: readonly Entry[];
  readonly skipped: readonly Skipped[];
  readonly leftOut: readonly string[];
  readonly gaps: readonly (Gap & { readonly file: string })[];
  /** The solver has run out of its budget. */
  readonly isPartial: boolean;
}

/** These nodes and all that they lead to, nearest first. */
export function reachedFrom(roots: Iterable<GraphNode>): Set<GraphNode> {
  const reached = new Set(roots);
  for (const node of reached) for (const callee of node.callees.keys()) reached.add(callee);
  return reached;
}

export const byText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
