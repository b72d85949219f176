import { type Dirent, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import picomatch from 'picomatch';
import type { Transform } from '../../hooks/transform.js';
import { positiveLeaves } from '../rules/pointcuts.js';
import { type Ahead, type FileReport, fileRuleOf } from '../rules/protocol.js';
import type * as RuleTransform from '../rules/transform.js';
import type { Inspection } from './inspect.js';
import type { Installed } from './installed.js';

export interface Outcome extends FileReport {
  readonly before: string;
  /** Missing if the file stays as it is. */
  readonly after: string | undefined;
}

/** The code in a folder, less its dependencies and hidden folders. Links are not followed. */
export function codeFilesIn(folder: string): string[] {
  const entries = entriesIn(folder).sort((a, b) => (a.name < b.name ? -1 : 1));
  return entries.flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.isDirectory())
      return entry.name === 'node_modules' || entry.name.startsWith('.') ? [] : codeFilesIn(path);
    return entry.isFile() && /(?<!\.d)\.[cm]?[jt]sx?$/.test(entry.name) ? [path] : [];
  });
}

// A folder that is closed to the user, such as a database's volume, holds nothing that their app could load.
export function entriesIn(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch (error) {
    if (/^(EACCES|EPERM)$/.test(String((error as NodeJS.ErrnoException).code))) return [];
    throw error;
  }
}

/** The app's files, and those of each dependency that a rule could select. */
export function candidateFiles({ app, rules }: Inspection, installed: readonly Installed[]): string[] {
  const globs = rules
    .flatMap(({ pointcut }) => positiveLeaves(pointcut))
    .filter(({ kind }) => kind === 'import-path');
  const names = globs.flatMap(({ value }) => [1, 2].map((parts) => value.split('/', parts).join('/')));
  const isNamed = names.length > 0 ? picomatch(names, { dot: true, nonegate: true }) : () => false;
  const roots = installed.filter(({ copy }) => isNamed(copy.name)).map(({ copy }) => copy.root);
  return [...new Set([app.folder, ...roots].flatMap(codeFilesIn))];
}

/** The very transform that the agent uses, without its cache. `ahead` is for code that will run elsewhere. */
export function transformOf(
  { app, configuration, rules }: Inspection,
  ahead?: (path: string) => Ahead,
): Transform<FileReport> {
  const { createTransform } = require('#dist/rule-transform') as typeof RuleTransform;
  const folders = [...new Set([app.folder, configuration.folder])];
  const settings = {
    rules: rules.map((rule) => ({ ...fileRuleOf(rule), folders })),
    appFolder: app.folder,
    ownFolder: dirname(require.resolve('#dist/rule-transform')) + sep,
    cacheIn: undefined,
  };
  return createTransform(settings, ahead);
}

export function* rewriteAll(inspection: Inspection, paths: readonly string[]): Generator<Outcome> {
  const transform = transformOf(inspection);
  for (const path of paths) {
    const before = readFileSync(path, 'utf8');
    const result = transform(path, before);
    yield { path, sites: [], problems: [], ...result?.report, before, after: result?.source };
  }
}

export function problemLines({ path, problems }: FileReport): string[] {
  return problems.map(
    ({ path: file = path, line, column, message }) =>
      `${file}${line === undefined ? '' : `:${line}:${column}`}: ${message}`,
  );
}
