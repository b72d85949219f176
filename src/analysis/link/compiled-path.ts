import { existsSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import type { ProjectConfigs } from './configs.js';

/** Captures the `c` or `m` of `.cts` and `.mts`. */
const TYPESCRIPT_EXTENSION = /\.([cm]?)tsx?$/;

/**
 * Returns the path of the file that `tsc` compiles `path` to. Returns undefined if `path` is not a TypeScript
 * file, or if its tsconfig.json has no `outDir`. `listSources` returns all the project's files, and is called
 * only if the tsconfig.json has no `rootDir`.
 */
export function findCompiledPath(
  path: string,
  configs: ProjectConfigs,
  listSources: () => readonly string[],
): string | undefined {
  const { outDir, rootDir } = configs.findTsConfig(dirname(path));
  if (!outDir || !TYPESCRIPT_EXTENSION.test(path)) return undefined;
  const toOutputPath = (root: string) =>
    join(outDir, relative(root, path)).replace(TYPESCRIPT_EXTENSION, '.$1js');
  if (rootDir) return toOutputPath(rootDir);

  // Without `rootDir`, tsc takes the deepest folder that contains all the sources as the root. The app's
  // build may have compiled more or fewer files than `listSources` returns, and so may have used another
  // root. Try several roots, and prefer one for which the compiled file exists.
  const roots = listPossibleRoots(dirname(path), outDir);
  const sources = listSources().filter(
    (source) => TYPESCRIPT_EXTENSION.test(source) && configs.findTsConfig(dirname(source)).outDir === outDir,
  );
  const commonIndex = roots.findIndex((root) => sources.every((source) => source.startsWith(root + sep)));
  const fromCommonRoots = roots.slice(Math.max(0, commonIndex)).map(toOutputPath);
  // Also try the last two roots, which are typically the project's folder and its `src` folder.
  const fromOutermostRoots = roots.slice(-2).reverse().map(toOutputPath);
  return [...fromCommonRoots, ...fromOutermostRoots].find(existsSync) ?? fromCommonRoots[0];
}

/** Returns `start` and its ancestors, up to the first that contains `outDir`. */
function listPossibleRoots(start: string, outDir: string): string[] {
  const roots = [start];
  let folder = start;
  while (!outDir.startsWith(folder + sep) && folder !== dirname(folder)) {
    folder = dirname(folder);
    roots.push(folder);
  }
  return roots;
}
