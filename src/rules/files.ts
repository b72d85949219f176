// Matches a file against the `file`, `import-path` and `version` tests of a tracing rule in `.otel.yml` or a
// probe. A `Leaf` is one such test. This module is loaded only if some rule has one.
import { relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { findPackage } from '../../hooks/packages.js';
import { isInRange } from '../../hooks/versions.js';
import type { Leaf } from './pointcuts.js';

/** The inserted tracing code depends on these packages, so tracing their functions would recurse. */
const EXCLUDED_PACKAGES = new Set(['probewright', '@opentelemetry/api', 'import-in-the-middle']);
const ABSOLUTE_GLOB = /^([a-z]:)?\//i;
const IS_WINDOWS = sep === '\\';
const matchers = new Map<string, (path: string) => boolean>();

/**
 * Replaces the backslashes in a glob with slashes if the glob is clearly a Windows path, such as `src\*.js`.
 * Any other glob is returned unchanged, because its backslashes are escapes.
 */
export function withSlashes(glob: string): string {
  const isPath = /^[a-z]:\\/i.test(glob) || (!glob.includes('/') && /\\[\w*]/.test(glob));
  return isPath ? glob.replaceAll('\\', '/') : glob;
}

function matchesPath(glob: string, path: string): boolean {
  // Ignore case on Windows, where a loaded file's path has whatever letter case the importer used.
  const matcher =
    matchers.get(glob) ??
    picomatch(glob.replace(/^\.\//, ''), { dot: true, nonegate: true, nocase: IS_WINDOWS });
  matchers.set(glob, matcher);
  return matcher(path.replaceAll(sep, '/'));
}

export interface FileInfo {
  readonly path: string;
  readonly isDependency: boolean;
  readonly appFolder: string;
}

/**
 * Whether a file satisfies a `file`, `import-path` or `version` leaf. A relative `file` glob is resolved
 * against each of `folders` for a file of the app, and against the package root for a dependency.
 */
export function matchesFile(
  leaf: Leaf,
  { path, isDependency, appFolder }: FileInfo,
  folders: readonly string[],
): boolean {
  const { kind } = leaf;
  const value = IS_WINDOWS ? withSlashes(leaf.value) : leaf.value;
  if (kind === 'file' && ABSOLUTE_GLOB.test(value)) return matchesPath(value, path);
  if (kind === 'file' && !isDependency) {
    return folders.some((folder) => matchesPath(value, relative(folder, path)));
  }

  const copy = findPackage(path);
  if (!copy) return false;
  if (kind === 'version') return isInRange(copy.version, value);
  const subpath = relative(copy.root, path).replaceAll(sep, '/');
  if (kind === 'file') return matchesPath(value, subpath);
  if (EXCLUDED_PACKAGES.has(copy.name) || (copy.root === appFolder && !isDependency)) return false;

  // `import-path` matches the package's name, or any specifier by which the file could be imported.
  const withoutExtension = subpath.replace(/\.[cm]?[jt]sx?$/, '');
  const subpaths = [subpath, withoutExtension, withoutExtension.replace(/\/index$/, '')];
  const specifiers = [copy.name, ...subpaths.map((form) => `${copy.name}/${form}`)];
  return specifiers.some((specifier) => matchesPath(value, specifier));
}
