// The names and data types shared by the rewriter (`rewriter/`), which inserts tracing code into source
// files, and the runtime (`runtime/`), which the inserted code calls.
//
// A rule, from `.otel.yml` or a probe, has a pointcut, which selects functions or calls, and advice, which
// says what to do when they run. Each selected function, call or `new` expression is a site. A directive is a
// comment such as `//otel:span` above a function.
import type { Condition, RuleConfig } from '../config/rules.js';

/** The global function through which rewritten code reaches the runtime. */
export const RUNTIME_GLOBAL = '__probewright';

/**
 * Marks a rewritten file, so that it is not rewritten again. The marker is inserted as a string literal,
 * because a compiler may remove comments.
 */
export const REWRITTEN_MARKER = 'probewright rewrote this file';

/** The directive that exempts a function from all rules. */
export const IGNORE_DIRECTIVE = 'otel:ignore';

/**
 * The part of a rule that the rewriter needs for one file. The pointcut no longer contains its `file`,
 * `import-path` and `version` conditions, because they have already been evaluated for that file.
 */
export interface FileRule {
  readonly id: string;
  readonly pointcut: Condition;
  /** Whether the advice needs the call's `this` and arguments. The inserted code captures them only if so. */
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
   * Returns the source map, as JSON, if a compiler processed the file before the rewriter did.
   *
   * Only bundler plugins set this function. When it is set, the rewriter does not merge the compiler's source
   * map into its own, because the bundler merges the two.
   */
  earlierMap?(): string | undefined;
  /**
   * Returns a copy of `table` in which the app's names and paths are replaced with hashes. The rewriter also
   * uses these hashes for the function names in the code that it inserts. Set only if the user turned on the
   * `conceal` option.
   */
  readonly conceal?: ((table: SiteTable) => SiteTable) | undefined;
  /**
   * If set, the inserted code reaches the runtime by importing the module `specifier`, instead of through
   * `RUNTIME_GLOBAL`.
   */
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

/** A position in a source file. The line and the column count from 1. */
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
  /** The text of the file on disk, if a loader such as tsx has compiled that text into `source`. */
  readonly uncompiled?: string | undefined;
  /** The source map of the file on disk, as JSON, if that file is a build's output. */
  readonly buildMap?: string | undefined;
  /**
   * The original sources that `buildMap` lists and that contain a directive. They are needed because the
   * build may have removed the directive comments from its output.
   */
  readonly originals?: readonly OriginalSource[] | undefined;
  readonly rules: readonly FileRule[];
}

/** Describes one site. The line and the column count from 1. */
export interface SiteEntry {
  readonly name: string;
  readonly line: number;
  readonly column: number;
  /** The ids of the rules that selected the site. */
  readonly rules: readonly string[];
  /** The `key:value` arguments of the function's directives, as in `//otel:span tier:gold`. */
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
  /**
   * The names of the packages that probes instrument. Unless Probewright's bundler plugin is used, a probe
   * cannot instrument a package that a bundler has inlined. A warning is therefore printed if one of these
   * packages is found inside a loaded bundle.
   */
  readonly libraries?: readonly string[];
}
