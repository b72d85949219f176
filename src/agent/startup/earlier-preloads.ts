import { readFileSync } from 'node:fs';
import { dirname, sep } from 'node:path';
import { isModuleNamespaceObject } from 'node:util/types';

/**
 * The most files that `mayHaveImportedEsm` reads. If more files are loaded, the function returns true without
 * reading any, because searching for loaded ES modules is then faster than ruling them out.
 */
const MAX_FILES = 50;
const PRELOAD_FLAG = /(?<=^|\s)(?:--import|--require|-r)(?=[\s=])/g;

/**
 * Whether another preload may have imported an ES module before the agent started. If none can have, the
 * agent skips its search for ES modules that are already loaded, which takes tens of milliseconds.
 * `isImported` is true if `--import` loaded the agent.
 */
export function mayHaveImportedEsm(isImported: boolean): boolean {
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const preloads: string[] = flags.match(PRELOAD_FLAG) ?? [];
  if (preloads.length === 1) return false;
  // Node runs every `--require` before any `--import`. So only `--require` preloads have run so far if the
  // agent is the sole `--import`, or if a `--require` loaded the agent.
  const importCount = preloads.filter((flag) => flag === '--import').length;
  const followsOnlyRequires = isImported ? importCount === 1 : importCount < preloads.length;
  if (!followsOnlyRequires) return true;

  const distFolder = dirname(require.resolve('#dist/manifests')) + sep;
  // Files that are still loading are left out. They are the ones that are requiring the agent right now, so
  // no `import()` of theirs can have completed.
  const earlier = Object.entries(require.cache).filter(
    ([file, module]) => module?.loaded && !file.startsWith(distFolder),
  );
  return (
    earlier.length > MAX_FILES ||
    earlier.some(([file, module]) => isModuleNamespaceObject(module?.exports) || mayImport(file))
  );
}

/** Searches a file's text for `import()`, an `import` statement or a re-export. */
function mayImport(file: string): boolean {
  try {
    return !file.endsWith('.json') && /\bimport\b|\bexport\s*[*{]/.test(readFileSync(file, 'utf8'));
  } catch {
    return true;
  }
}
