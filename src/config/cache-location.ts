import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import type { Rewriting } from './configuration.js';

/**
 * Returns the directory in which the agent creates its cache folder, or `undefined` if the `rewriting`
 * section of `.otel.yml` turns the cache off. The cache holds the agent's bytecode, and copies of the app's
 * files with tracing code added.
 */
export function cacheParentOf(
  { cache, 'cache-folder': folder }: Rewriting,
  appFolder: string,
): string | undefined {
  if (cache === false) return undefined;
  return folder ? resolve(appFolder, folder) : tmpdir();
}
