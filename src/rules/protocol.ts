// The names and data types shared by the rewriter, the code that it generates, and the runtime.
import type { Condition, RuleConfig } from '../config/rules.js';

/** The global function through which rewritten code reaches the runtime. */
export const RUNTIME_GLOBAL = '__probewright';

/**
 * Marks a rewritten file, so that it is not rewritten again. A string literal survives compilers; a comment
 * may not.
 */
export const REWRITTEN_MARKER = 'probewright rewrote this file';

/** The directive that exempts a function from all rules. */
export const IGNORE_DIRECTIVE = 'otel:ignore';

/**
 * The part of a rule that the rewriter needs. For a given file, the pointcut's file leaves are already
 * evaluated.
 */
export interface FileRule {
  readonly id: string;
  readonly pointcut: Condition;
  /**
   * Whether the advice reads the receiver or the arguments. The generated code passes them only if it does.
   */
  readonly readsCall: boolean;
}

export function toFileRule({ id, pointcut, spans, functions }: RuleConfig): FileRule {
  return {
    id,
    pointcut,
    readsCall: functions.length > 0 || spans.some(({ attributes }) => attributes.length > 0),
  };
}

/**
 * Options for a file that a bundler plugin or `probewright export` rewrites, and that then runs elsewhere.
 */
export interface AheadOfTimeOptions {
  /** The path that spans report for the file. */
  readonly path: string;
  /**
   * Bundlers only. Returns the source map, as JSON, of a compiler that processed the file earlier. The
   * bundler chains source maps itself, so the rewriter's map then refers only to the rewriter's input.
   */
  earlierMap?(): string | undefined;
  /**
   * For a concealed build, hashes the names in the site table. The inner functions get the hashed names too.
   */
  readonly conceal?: ((table: SiteTable) => SiteTable) | undefined;
  /** A module whose `sitesOf` export the generated code calls, instead of the global function. */
  readonly runtime?: {
    readonly specifier: string;
    /** Whether the file is an ES module even if its syntax does not show it. */
    readonly isInModule: boolean;
  };
}

/** A file that a compiled file was built from, as found through its source map. */
export interface OriginalSource {
  /** The file's index in the source map's `sources`. */
  readonly index: number;
  readonly path: string;
  readonly content: string;
  /** False if `content` was read from disk, where the file may have changed since the build. */
  readonly isEmbedded: boolean;
}

/** The line and the column count from 1. */
export interface SourceLocation {
  readonly path: string;
  readonly line: number;
  readonly column: number;
}

export interface RewriteJob {
  readonly ahead?: AheadOfTimeOptions | undefined;
  readonly path: string;
  /** The code that is about to run. */
  readonly source: string;
  /** The source map of `source`, as JSON. */
  readonly map?: string | undefined;
  /** The file as it was written, if a loader has compiled it into `source`. */
  readonly written?: string | undefined;
  /** The source map of the file on disk, as JSON, if that file is a build's output. */
  readonly buildMap?: string | undefined;
  /** The sources of `buildMap` that mention a directive, which the build may have removed. */
  readonly originals?: readonly OriginalSource[] | undefined;
  readonly rules: readonly FileRule[];
}

/**
 * A site is a function, call or `new` expression that rules have selected. The line and the column count from
 * 1.
 */
export interface SiteEntry {
  readonly name: string;
  readonly line: number;
  readonly column: number;
  /** The ids of the rules that selected the site. */
  readonly rules: readonly string[];
  /** The `key:value` arguments of the function's directives. */
  readonly args?: readonly (readonly [key: string, value: string])[];
  /** The location in the original source, if the file has a source map. Spans report it when it is set. */
  readonly source?: SourceLocation;
}

/**
 * The sites of one file. The table is appended to the rewritten file, whose code refers to sites by index.
 */
export interface SiteTable {
  readonly path: string;
  readonly sites: readonly SiteEntry[];
}

export interface Findings {
  readonly sites: readonly SiteEntry[];
  readonly problems: readonly {
    /** The original source that the problem is in, if it is not in the rewritten file. */
    readonly path?: string;
    readonly line?: number;
    readonly column?: number;
    readonly message: string;
  }[];
}

export interface Rewritten extends Findings {
  /** The rewritten code. Undefined if the file is unchanged. */
  readonly code?: string;
}

export interface FileReport extends Findings {
  readonly path: string;
}

export interface TransformSettings {
  readonly rules: readonly (FileRule & {
    /** The folders that the rule's `file` globs are relative to. */
    readonly folders: readonly string[];
  })[];
  readonly appFolder: string;
  /** The folder of Probewright's own code, which is never rewritten. */
  readonly ownFolder: string;
  /** The folder that contains the cache. Undefined disables caching. */
  readonly cacheIn: string | undefined;
  /** The packages that probes target. A warning is printed if a loaded file is a bundle that contains any. */
  readonly libraries?: readonly string[];
}
