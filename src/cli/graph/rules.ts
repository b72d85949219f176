// Generates rules that trace the functions and calls of the app's call graph. A rule is an entry under
// `instrumentation` in .otel.yml, and its pointcut is the set of conditions that selects what to trace.
import { join } from 'node:path';
import { getOrCreate } from '../../analysis/get-or-create.js';
import { findCompiledPath } from '../../analysis/link/compiled-path.js';
import type { ProjectConfigs } from '../../analysis/link/configs.js';
import { escapeGlob, FilePointcuts } from '../../analysis/pointcuts.js';
import type { SourceFile } from '../../analysis/solver/values.js';
import type { CallSummary, FunctionSummary } from '../../analysis/summary/format.js';
import { printable } from '../../base/diag.js';
import type { Configuration } from '../../config/configuration.js';
import type { Pointcut } from '../../probe/rules.js';
import { relativePosixPath } from '../project/paths.js';

/** The source files of an app. Their paths are relative to `folder`. */
export interface AppFiles {
  readonly folder: string;
  readonly files: readonly { readonly path: string }[];
  readonly configs: ProjectConfigs;
}

export class PointcutBuilder {
  readonly #app: AppFiles;
  readonly #configuration: Configuration;
  readonly #fileCache = new Map<
    SourceFile,
    { readonly file: string | string[]; readonly within: FilePointcuts }
  >();
  #paths: string[] | undefined;

  constructor(app: AppFiles, configuration: Configuration) {
    this.#app = app;
    this.#configuration = configuration;
  }

  /**
   * Returns the absolute path of a source file, followed by the path of its `tsc` output if there is one.
   * Node may load either file, so a rule has to match both.
   */
  runtimePaths(file: SourceFile): string[] {
    const { folder, configs } = this.#app;
    const path = join(folder, file.path);
    const built = findCompiledPath(path, configs, () => {
      this.#paths ??= this.#app.files.map((other) => join(folder, other.path));
      return this.#paths;
    });
    return built ? [path, built] : [path];
  }

  /**
   * Returns a pointcut that selects only `point`, which is a function or a call in `file`. Returns undefined
   * if there is no such pointcut, or if tracing code cannot be added there (`point.obstacle`).
   */
  build(file: SourceFile, point: FunctionSummary | CallSummary): Pointcut | undefined {
    const { appFolder, folder } = this.#configuration;
    const cached = getOrCreate(this.#fileCache, file, () => {
      const paths = this.runtimePaths(file);
      const globs = paths.map((path) => escapeGlob(relativePosixPath(appFolder, path)));
      const within = new FilePointcuts(
        file.summary,
        relativePosixPath(folder, paths[0] as string),
        paths.length > 1,
      );
      return { file: globs.length > 1 ? globs : (globs[0] as string), within };
    });
    if (point.obstacle) return undefined;
    const conditions = 'imported' in point ? cached.within.forCall(point) : cached.within.forFunction(point);
    return conditions && { file: cached.file, ...conditions };
  }
}

/** Matches a string that needs no quotes in YAML, provided that it does not also match `YAML_KEYWORD`. */
const PLAIN_SCALAR = /^[A-Za-z_$][\w$./-]*$/;
const YAML_KEYWORD = /^(true|false|null|yes|no|on|off)$/i;

/** Serializes a value as one line of flow-style YAML, with control characters escaped for the terminal. */
export function toInlineYaml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(toInlineYaml).join(', ')}]`;
  if (typeof value === 'object' && value) {
    const pairs = Object.entries(value).map(([key, child]) => `${key}: ${toInlineYaml(child)}`);
    return pairs.length === 0 ? '{}' : `{ ${pairs.join(', ')} }`;
  }
  const isPlain = typeof value !== 'string' || (PLAIN_SCALAR.test(value) && !YAML_KEYWORD.test(value));
  return isPlain ? String(value) : printable(JSON.stringify(value));
}

/**
 * Generated rule ids are truncated to this many characters to stay readable. A `trace-` prefix or a numeric
 * suffix may then be added.
 */
const MAX_ID_LENGTH = 60;

/**
 * Derives a kebab-case rule id from a function's name, makes it unique among `usedIds`, and adds it to that
 * set.
 */
export function allocateRuleId(name: string, usedIds: Set<string>): string {
  const words =
    name
      .replace(/([a-z\d])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? [];
  const base = words
    .join('-')
    .slice(0, MAX_ID_LENGTH)
    // Add a prefix if the id does not start with a letter, which ids must. Also prefix `true`, `false` and
    // `null`, which YAML would not read as strings.
    .replace(/^(?![a-z])|^(?=(true|false|null)$)/, 'trace-')
    .replace(/-$/, '');
  let id = base;
  for (let count = 2; usedIds.has(id); count++) id = `${base}-${count}`;
  usedIds.add(id);
  return id;
}

/** Returns the YAML lines of a rule that creates a span, to go under `instrumentation`. */
export const formatRuleLines = (id: string, pointcut: Pointcut): string[] => [
  `${id}:`,
  `  pointcut: ${toInlineYaml(pointcut)}`,
  '  advice: [span: {}]',
];
