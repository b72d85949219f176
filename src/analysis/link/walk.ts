import { join } from 'node:path';
import { entriesIn } from '../../inspection/sources.js';

export const isCode = (name: string): boolean => /(?<!\.d)\.[cm]?[jt]sx?$/.test(name);

/** The code and the packages in a folder, in a fixed order, less dependencies and hidden folders. Links are not followed. */
export function walk(
  top: string,
  isLeftOut: (folder: string) => boolean,
): { files: string[]; packages: string[] } {
  const found = { files: [] as string[], packages: [] as string[] };
  function enter(folder: string): void {
    for (const entry of entriesIn(folder).sort((a, b) => (a.name < b.name ? -1 : 1))) {
      const path = join(folder, entry.name);
      if (entry.isFile() && isCode(entry.name)) found.files.push(path);
      else if (entry.name === 'package.json') found.packages.push(folder);
      else if (
        entry.isDirectory() &&
        entry.name !== 'node_modules' &&
        !entry.name.startsWith('.') &&
        !isLeftOut(path)
      )
        enter(path);
    }
  }
  enter(top);
  return found;
}
