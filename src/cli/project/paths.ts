import { lstatSync, type Stats, statSync } from 'node:fs';
import { dirname, relative, sep } from 'node:path';
import { Failure, USAGE } from '../terminal.js';

/** The way from a folder to a path, with `/` on every system. */
export const nameIn = (folder: string, path: string): string => relative(folder, path).replaceAll(sep, '/');

/** The same as steps that stay below another folder, though the path lies above this one or on another drive. */
export function stepsBelow(folder: string, path: string): string[] {
  return nameIn(folder, path)
    .split('/')
    .map((step) => (step === '..' ? '__' : step.replace(/^([a-z]):$/i, '$1')));
}

/** Only on Windows can the top of a path be missing. */
export const noDrive = (root: string): Failure =>
  new Failure(`there is no drive ${root}; name another --out`, USAGE);

/** For a path that the user has typed. Nothing is there if it leads through a file, too. */
export function statsOf(path: string, stat: (path: string) => Stats = statSync): Stats | undefined {
  try {
    return stat(path);
  } catch (error) {
    if (/^(ENOENT|ENOTDIR)$/.test(String((error as NodeJS.ErrnoException).code))) return undefined;
    throw error;
  }
}

/** The nearest folder above an `--out` that is yet to be made. */
export function existingAbove(path: string): string {
  if (statsOf(path)?.isDirectory()) return path;
  if (statsOf(path, lstatSync)) throw new Failure(`${path} is no folder; name another --out`, USAGE);
  if (path === dirname(path)) throw noDrive(path);
  return existingAbove(dirname(path));
}
