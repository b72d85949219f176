// What the rewriter, the code that it writes and the runtime agree on.
import type { Condition, RuleConfig } from '../config/rules.js';

/** The global function through which rewritten code reaches the runtime. */
export const GLOBAL = '__probewright';

/** In every rewritten file, as code and not as a comment, so that it outlasts a compiler. */
export const MARK = 'probewright rewrote this file';

/** The directive that exempts a function from all rules. */
export const IGNORE = 'otel:ignore';

/** A rule, with its pointcut narrowed to what is left to decide within one file. */
export interface FileRule {
  readonly id: string;
  readonly pointcut: Condition;
  /** Whether its advice looks at the receiver or the arguments. */
  readonly readsCall: boolean;
}

export function fileRuleOf({ id, pointcut, spans, functions }: RuleConfig): FileRule {
  return {
    id,
    pointcut,
    readsCall: functions.length > 0 || spans.some(({ attributes }) => attributes.length > 0),
  };
}

/** For a file that is rewritten ahead of time, and runs elsewhere. */
export interface Ahead {
  /** What spans are to give as its path. */
  readonly path: string;
  /**
   * In a bundler: the map of a compiler that has had the file first, as JSON. The bundler chains the maps, so the new
   * one leads no further back than the text that was given.
   */
  earlierMap?(): string | undefined;
  /** Gives the table that is to go into the code, whose names the inner functions get too. */
  readonly conceal?: ((table: SiteTable) => SiteTable) | undefined;
  /** The module whose `sitesOf` it is to call in place of the global function. */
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
  readonly ahead?: Ahead | undefined;
  readonly path: string;
  /** The code that is about to run. */
  readonly source: string;
  /** The source map that `source` has, as JSON. */
  readonly map?: string | undefined;
  /** The file as it was written, if a loader has compiled it into `source`. */
  readonly written?: string | undefined;
  /** The source map of the file on disk, as JSON, if that file is a build's output. */
  readonly buildMap?: string | undefined;
  /** The sources of `buildMap` that mention a directive, which the build may have removed. */
  readonly originals?: readonly OriginalSource[] | undefined;
  readonly rules: readonly FileRule[];
}

/** A function, call or construction that rules have selected. Its column counts from 1. */
export interface SiteEntry {
  readonly name: string;
  readonly line: number;
  readonly column: number;
  readonly rules: readonly string[];
  /** The arguments of its directives. */
  readonly args?: readonly (readonly [key: string, value: string])[];
  /** Its location in the original source, if the file has a source map. Spans report this one. */
  readonly source?: SourceLocation;
}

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
  /** Missing if the file is to stay as it is. */
  readonly code?: string;
}

export interface FileReport extends Findings {
  readonly path: string;
}

export interface TransformSettings {
  readonly rules: readonly (FileRule & {
    /** The folders that its `file` globs are relative to. */
    readonly folders: readonly string[];
  })[];
  readonly appFolder: string;
  /** Probewright's own code, which is never rewritten. */
  readonly ownFolder: string;
  /** The folder to keep the cache in, if there is to be one. */
  readonly cacheIn: string | undefined;
  /** The packages that probes target, which cannot be traced from within a bundle. */
  readonly libraries?: readonly string[];
}
