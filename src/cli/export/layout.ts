// The layout of the instrumented copy of a folder that `probewright export` writes. Paths within the copy use
// forward slashes on every platform.
import { createHash } from 'node:crypto';
import { isAbsolute, posix, relative, sep } from 'node:path';

/**
 * Holds the files that the export adds. It is not a dot folder, because deployment tools often skip those.
 */
export const RUNTIME_FOLDER = '_probewright';
export const RULES_FILE = `${RUNTIME_FOLDER}/rules.cjs`;
export const RUNTIME_FILE = `${RUNTIME_FOLDER}/runtime.cjs`;
/** Lists the files that the export wrote, so that a later export knows which files it may replace. */
export const RECORD_FILE = `${RUNTIME_FOLDER}/export.json`;

/**
 * Hashes a path for RECORD_FILE. That file lists hashes instead of paths, so that it does not reveal the file
 * names that the `--conceal` option hides. The hash does not use that option's secret
 * (PROBEWRIGHT_CONCEAL_SEED), so a later export still recognizes the files if the secret has changed.
 */
export const hashFileName = (name: string): string => createHash('sha256').update(name).digest('base64url');

/**
 * Files and folders with these names are never copied from the input. If the output folder already has them,
 * an export keeps them.
 */
export const UNMANAGED_NAMES = ['node_modules', '.git'];

export type Entry =
  | { readonly kind: 'folder'; readonly mode: number }
  | { readonly kind: 'link'; readonly target: string }
  | { readonly kind: 'copy'; readonly from: string }
  | { readonly kind: 'text'; readonly text: string; readonly mode?: number };

/** The contents of a copy, by relative path. A folder comes before the entries inside it. */
export type Entries = Map<string, Entry>;

/** Whether the file is JavaScript or TypeScript, other than a declaration file. */
export const isCode = (name: string): boolean =>
  /\.[cm]?[jt]sx?$/.test(name) && !/\.d\.([cm]?ts|[^./]+\.ts)$/.test(name);

/** Whether `path` is `folder` or lies inside it. */
export function isWithin(folder: string, path: string): boolean {
  const relativePath = relative(folder, path);
  return relativePath.split(sep)[0] !== '..' && !isAbsolute(relativePath);
}

/** Returns the specifier with which the file `from` imports the file `to`. Both are paths within the copy. */
export function relativeSpecifier(from: string, to: string): string {
  const relativePath = posix.relative(posix.dirname(`/${from}`), `/${to}`);
  return relativePath.startsWith('../') ? relativePath : `./${relativePath}`;
}

/**
 * Escapes `%`, `#` and `?`, which have a special meaning to `import` because it reads a specifier as a URL.
 */
export const escapeForUrl = (specifier: string): string => specifier.replace(/[%#?]/g, encodeURIComponent);
