import { join } from 'node:path';
import { readFolderEntries } from '../../inspection/sources.js';

/** JavaScript and TypeScript, except for `.d.ts` files. */
const CODE_FILE = /(?<!\.d)\.[cm]?[jt]sx?$/;

export const isCodeFile = (name: string): boolean => CODE_FILE.test(name);

/**
 * Returns the code files below `root`, and the folders that have a package.json. Each folder's entries are
 * visited in order of name. The walk follows no symbolic links, and skips `node_modules`, hidden folders and
 * the folders for which `shouldSkip` returns true.
 */
export function walk(
  root: string,
  shouldSkip: (folder: string) => boolean,
): { files: string[]; packages: string[] } {
  const files: string[] = [];
  const packages: string[] = [];
  function visit(folder: string): void {
    for (const entry of readFolderEntries(folder).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const { name } = entry;
      const path = join(folder, name);
      if (entry.isFile() && isCodeFile(name)) {
        files.push(path);
      } else if (name === 'package.json') {
        packages.push(folder);
      } else if (
        entry.isDirectory() &&
        name !== 'node_modules' &&
        !name.startsWith('.') &&
        !shouldSkip(path)
      ) {
        visit(path);
      }
    }
  }
  visit(root);
  return { files, packages };
}
