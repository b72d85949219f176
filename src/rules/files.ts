// A tracing rule, from `.otel.yml` or from a probe, selects code through tests. Each test is a `Leaf`. This
// module evaluates the tests that concern a file: `file`, `import-path` and `version`. It is loaded only if a
// rule uses one of them.
import { relative, sep } from 'node:path';
import picomatch from 'picomatch';
import { findPackage } from '../../hooks/packages.js';
import { isInRange } from '../../hooks/versions.js';
import type { Leaf } from './pointcuts.js';

/**
 * `import-path` never matches these packages. Tracing itself uses them, so tracing their functions would
 * recurse.
 */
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
 * Whether a file passes a `file`, `import-path` or `version` test. The base of a relative `file` glob depends
 * on the file. For the app's own files, each of `folders` is tried as the base. For a file in a dependency,
 * the base is the root of that package.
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

  // For the file `pkg/lib/index.js`, `import-path` may match `pkg`, `pkg/lib/index.js`, `pkg/lib/index` or
  // `pkg/lib`.
  const withoutExtension = subpath.replace(/\.[cm]?[jt]sx?$/, '');
  const subpaths = [subpath, withoutExtension, withoutExtension.replace(/\/index$/, '')];
  const specifiers = [copy.name, ...subpaths.map((form) => `${copy.name}/${form}`)];
  return specifiers.some((specifier) => matchesPath(value, specifier));
}
