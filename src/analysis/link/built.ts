import { existsSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import type { Configs } from './configs.js';

/** Where `tsc` puts what it makes of a file, if it has a folder for that. `others` are the files compiled with it. */
export function builtFrom(
  path: string,
  configs: Configs,
  others: () => readonly string[],
): string | undefined {
  const { outDir, rootDir } = configs.tsConfigFor(dirname(path));
  if (!outDir || !/\.[cm]?tsx?$/.test(path)) return undefined;
  const placeFor = (root: string) => join(outDir, relative(root, path)).replace(/\.([cm]?)tsx?$/, '.$1js');
  if (rootDir) return placeFor(rootDir);
  const roots: string[] = [];
  for (
    let folder = dirname(path);
    roots.length === 0 || !outDir.startsWith(`${roots.at(-1)}${sep}`);
    folder = dirname(folder)
  ) {
    roots.push(folder);
    if (folder === dirname(folder)) break;
  }
  // The root is the folder that has all the sources, unless a build that is there shows otherwise.
  const typed = others().filter(
    (each) => /\.[cm]?tsx?$/.test(each) && configs.tsConfigFor(dirname(each)).outDir === outDir,
  );
  const common = roots.findIndex((root) => typed.every((each) => each.startsWith(root + sep)));
  const likely = roots.slice(Math.max(0, common)).map(placeFor);
  return [...likely, ...roots.toReversed().slice(0, 2).map(placeFor)].find(existsSync) ?? likely[0];
}
