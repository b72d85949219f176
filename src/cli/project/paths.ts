import { lstatSync, type Stats, statSync } from 'node:fs';
import { dirname, relative, sep } from 'node:path';
import { CliError, EXIT_USAGE } from '../terminal.js';

/** Returns `path` relative to `folder`, with forward slashes on every platform. */
export const relativePosixPath = (folder: string, path: string): string =>
  relative(folder, path).replaceAll(sep, '/');

/**
 * Splits `path`, relative to `folder`, into segments that cannot escape the folder they are joined to: `..`
 * becomes `__`, and a Windows drive such as `D:` becomes `D`.
 */
export function containedPathSegments(folder: string, path: string): string[] {
  return relativePosixPath(folder, path)
    .split('/')
    .map((segment) => (segment === '..' ? '__' : segment.replace(/^([a-z]):$/i, '$1')));
}

/**
 * Returns the error for an output path (the CLI's `--out` option) whose root does not exist. That happens
 * only on Windows, when the drive is missing.
 */
export const missingDriveError = (root: string): CliError =>
  new CliError(`there is no drive ${root}; name another --out`, EXIT_USAGE);

/** Returns undefined if nothing exists at `path`, including when one of its parents is a file (ENOTDIR). */
export function statIfExists(path: string, stat: (path: string) => Stats = statSync): Stats | undefined {
  try {
    return stat(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw error;
  }
}

/**
 * Returns `path` if it is a folder, or else its nearest existing ancestor. Throws if `path` or that ancestor
 * exists but is not a folder. `path` is the value of the CLI's `--out` option.
 */
export function findExistingAncestor(path: string): string {
  if (statIfExists(path)?.isDirectory()) return path;
  if (statIfExists(path, lstatSync)) {
    throw new CliError(`${path} is no folder; name another --out`, EXIT_USAGE);
  }
  if (path === dirname(path)) throw missingDriveError(path);
  return findExistingAncestor(dirname(path));
}
