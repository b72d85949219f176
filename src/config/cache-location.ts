import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import type { Rewriting } from './configuration.js';

/** The folder in which the cache's own folder goes, or `undefined` if the cache is turned off. */
export function cacheParentOf(
  { cache, 'cache-folder': folder }: Rewriting,
  appFolder: string,
): string | undefined {
  if (cache === false) return undefined;
  return folder ? resolve(appFolder, folder) : tmpdir();
}
