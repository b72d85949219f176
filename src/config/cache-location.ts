import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import type { Rewriting } from './configuration.js';

/**
 * Returns the directory in which the cache's folder is created, or `undefined` if the cache is turned off.
 */
export function cacheParentOf(
  { cache, 'cache-folder': folder }: Rewriting,
  appFolder: string,
): string | undefined {
  if (cache === false) return undefined;
  return folder ? resolve(appFolder, folder) : tmpdir();
}
