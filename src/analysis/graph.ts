// The static call graph of an app, which `analyse` returns.
import type { ProjectConfigs } from './link/configs.js';
import type { SkippedFile } from './link/sources.js';
import type { SourceFile } from './solver/values.js';
import type { FunctionSummary, Gap } from './summary/format.js';

/** The name of the pseudo-function for a file's top-level code. */
export const TOP_LEVEL_NAME = '<module>';

export interface GraphFunction {
  readonly id: number;
  readonly name: string;
  readonly file: SourceFile;
  readonly line: number;
  /**
   * The function's names, position and other details from the source. Undefined for a file's top-level code.
   */
  readonly facts: FunctionSummary | undefined;
}

/** How a function calls one library. */
export interface SinkUse {
  /** Whether any of the calls is likely to wait for I/O. */
  waits: boolean;
  /** True if any call that waits for I/O is in a loop. Also true if the first call found is in a loop. */
  isInLoop: boolean;
}

/**
 * A node of the call graph. One function can have several nodes, if it was analysed separately for different
 * uses. For example, if the app calls `catchAsync(a)` and `catchAsync(b)`, the wrapper function that
 * `catchAsync` returns has one node that calls `a` and another that calls `b`.
 */
export interface GraphNode {
  readonly function: GraphFunction;
  /** Maps each callee to whether it is called in a loop. */
  readonly callees: Map<GraphNode, boolean>;
  /** The libraries that the function calls directly, by name. */
  readonly sinks: Map<string, SinkUse>;
  /** Whether the function calls one of its own arguments, or an argument of the factory that created it. */
  isWrapper: boolean;
}

/** A place where a library calls the app, such as a route or a queue consumer. */
export interface Entry {
  /** For example `GET /orders`. */
  readonly label: string;
  /** The app's handler. For `catchAsync(fn)`, this is the node of `fn` and not of the wrapper. */
  readonly handler: GraphNode;
  /**
   * The other functions that run for the entry point, such as a route's middleware. As with `handler`,
   * `catchAsync(fn)` is represented by the node of `fn`.
   */
  readonly middleware: readonly GraphNode[];
}

export interface Graph {
  readonly folder: string;
  readonly files: readonly SourceFile[];
  readonly configs: ProjectConfigs;
  /** Indexed by `id`. */
  readonly functions: readonly GraphFunction[];
  readonly nodes: readonly GraphNode[];
  readonly entries: readonly Entry[];
  readonly skipped: readonly SkippedFile[];
  /** The tests and build output that were not analysed. The path of a folder ends with `/`. */
  readonly leftOut: readonly string[];
  /** The code that the analysis could not follow. */
  readonly gaps: readonly (Gap & { readonly file: string })[];
  /** Whether the analysis reached its work limit, so that calls may be missing. */
  readonly isPartial: boolean;
}

/** Returns the roots and every node that is reachable from them, in breadth-first order. */
export function findReachable(roots: Iterable<GraphNode>): Set<GraphNode> {
  const reached = new Set(roots);
  for (const node of reached) {
    for (const callee of node.callees.keys()) reached.add(callee);
  }
  return reached;
}

/** Compares by code unit, so that the order does not depend on the locale. */
export const compareStrings = (a: string, b: string): number => (a < b ? -1 : Number(a > b));
