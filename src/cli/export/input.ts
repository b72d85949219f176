import { existsSync, lstatSync, readdirSync, readlinkSync, realpathSync } from 'node:fs';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { relativePosixPath } from '../project/paths.js';
import { type Entries, isWithin, UNMANAGED_NAMES } from './layout.js';

/**
 * Lists the contents of the input folder as entries to copy. Symbolic links are copied as links and never
 * followed, so that no file from outside the folder is published by accident.
 */
export function readInput(root: string, notes: string[]): Entries {
  const entries: Entries = new Map();

  function resolveLinkTarget(path: string): string {
    const rawTarget = readlinkSync(path);
    const target = existsSync(path) ? realpathSync(path) : resolve(dirname(path), rawTarget);
    if (!isWithin(root, target)) {
      notes.push(`${relativePosixPath(root, path)} links to ${rawTarget}, which is not part of the copy`);
      return rawTarget;
    }
    // The target is inside the input folder. If the link's text is absolute or contains `..`, a copy of the
    // link could still point into the input folder. Such a link gets the shortest relative path to its
    // target, so that it points to the target's copy.
    return isAbsolute(rawTarget) || rawTarget.includes('..')
      ? relativePosixPath(dirname(path), target) || '.'
      : rawTarget;
  }

  function visit(folder: string): void {
    for (const base of readdirSync(folder).sort()) {
      if (UNMANAGED_NAMES.includes(base)) continue;
      const path = join(folder, base);
      const name = relativePosixPath(root, path);
      const stats = lstatSync(path);
      if (stats.isSymbolicLink()) {
        entries.set(name, { kind: 'link', target: resolveLinkTarget(path) });
      } else if (stats.isFile()) {
        entries.set(name, { kind: 'copy', from: path });
      } else if (stats.isDirectory()) {
        entries.set(name, { kind: 'folder', mode: stats.mode });
        visit(path);
      } else {
        notes.push(`${name} is left out, as it is neither a file, a folder nor a link`);
      }
    }
  }

  visit(root);
  return entries;
}
