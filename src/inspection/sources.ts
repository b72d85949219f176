// Lets the CLI and the bundler plugins apply a project's rules to its source files without running the app.
// Rules come from `.otel.yml` and from probes. Applying a rule inserts tracing code into the functions that
// the rule selects.
import { type Dirent, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import picomatch from 'picomatch';
import type { Transform } from '../../hooks/transform.js';
import { positiveLeaves } from '../rules/pointcuts.js';
import { type AheadOfTimeOptions, type FileReport, toFileRule } from '../rules/protocol.js';
import type * as RuleTransform from '../rules/transform.js';
import type { Inspection } from './inspect.js';
import type { Installed } from './installed.js';

/** A JavaScript or TypeScript file other than a declaration file. */
const CODE_FILE = /(?<!\.d)\.[cm]?[jt]sx?$/;

export interface RewriteOutcome extends FileReport {
  readonly before: string;
  /** The rewritten code. Undefined if the file is unchanged. */
  readonly after: string | undefined;
}

/** Lists the code files under a folder, skipping node_modules, hidden folders and symbolic links. */
export function listCodeFiles(folder: string): string[] {
  const entries = readFolderEntries(folder).sort((a, b) => (a.name < b.name ? -1 : 1));
  return entries.flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) {
      return entry.name === 'node_modules' || entry.name.startsWith('.') ? [] : listCodeFiles(path);
    }
    return entry.isFile() && CODE_FILE.test(entry.name) ? [path] : [];
  });
}

/**
 * Lists a folder's entries. A folder that this user may not read, such as a database's data directory, is
 * treated as empty, because the app could not load code from it either.
 */
export function readFolderEntries(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (/^(EACCES|EPERM)$/.test(String((error as NodeJS.ErrnoException).code))) return [];
    throw error;
  }
}

/** Lists the app's code files, and those of each dependency that a rule's `import-path` glob could select. */
export function listCandidateFiles({ app, rules }: Inspection, installed: readonly Installed[]): string[] {
  const globs = rules
    .flatMap(({ pointcut }) => positiveLeaves(pointcut))
    .filter(({ kind }) => kind === 'import-path');
  // A glob starts with the package's name, which has one segment, or two if the package is scoped.
  const names = globs.flatMap(({ value }) => [1, 2].map((segments) => value.split('/', segments).join('/')));
  const isNamed = names.length > 0 ? picomatch(names, { dot: true, nonegate: true }) : () => false;
  const roots = installed.filter(({ copy }) => isNamed(copy.name)).map(({ copy }) => copy.root);
  return [...new Set([app.folder, ...roots].flatMap(listCodeFiles))];
}

/**
 * Creates the source transform that the agent runs on each file that the app loads, but without the agent's
 * disk cache.
 *
 * @param ahead Pass this function if the output is saved to run later, as in a bundle. It returns the options
 * for one file, such as the path that the file's spans report.
 */
export function createProjectTransform(
  { app, configuration, rules }: Inspection,
  ahead?: (path: string) => AheadOfTimeOptions,
): Transform<FileReport> {
  const { createTransform } = require('#dist/rule-transform') as typeof RuleTransform;
  const folders = [...new Set([app.folder, configuration.folder])];
  const settings = {
    rules: rules.map((rule) => ({ ...toFileRule(rule), folders })),
    appFolder: app.folder,
    ownFolder: dirname(require.resolve('#dist/rule-transform')) + sep,
    cacheIn: undefined,
  };
  return createTransform(settings, ahead);
}

/** Applies the project's rules to each file in memory. Nothing is written to disk. */
export function* rewriteAll(inspection: Inspection, paths: readonly string[]): Generator<RewriteOutcome> {
  const transform = createProjectTransform(inspection);
  for (const path of paths) {
    const before = readFileSync(path, 'utf8');
    const result = transform(path, before);
    yield { path, sites: [], problems: [], ...result?.report, before, after: result?.source };
  }
}

export function formatProblems({ path, problems }: FileReport): string[] {
  return problems.map(
    ({ path: file = path, line, column, message }) =>
      `${file}${line === undefined ? '' : `:${line}:${column}`}: ${message}`,
  );
}
