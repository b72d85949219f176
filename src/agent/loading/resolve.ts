// Resolves the modules and packages that `.otel.yml` names, such as custom probes. This file is loaded only
// if the configuration names any.

import { existsSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { moduleResolve } from 'import-meta-resolve';
import { findPackage } from '../../../hooks/packages.js';
import { pnpImport, pnpPackage } from '../../../hooks/pnp.js';

/** Resolves a specifier to a URL as an `import` in `folder` would, or else as a `require` would. */
export function resolveFrom(folder: string, specifier: string): string | undefined {
  const parent = pathToFileURL(join(folder, 'package.json'));
  // `import` would read the `C:` of a Windows path as a URL scheme.
  const asImported =
    isAbsolute(specifier) && specifier[0] !== '/' ? pathToFileURL(specifier).href : specifier;
  try {
    return moduleResolve(asImported, parent, new Set(['node', 'import'])).href;
  } catch {
    try {
      return pathToFileURL(pnpImport(specifier, folder) ?? createRequire(parent).resolve(specifier)).href;
    } catch {
      return undefined;
    }
  }
}

/**
 * Finds `otel.instrumentation.yml`, the file in which a package ships Probewright configuration, in the
 * package or folder that `specifier` names. The file is looked up on disk instead of being resolved as a
 * module, because the package's `exports` may not expose it.
 */
export function findInstrumentation(
  folder: string,
  specifier: string,
): { file: string; name: string } | undefined {
  const isPath = /^\.|^\/|^[a-z]:[\\/]/i.test(specifier);
  const searchFolders = isPath
    ? [folder]
    : (createRequire(join(folder, 'package.json')).resolve.paths(specifier) ?? []);
  const root =
    pnpPackage(specifier, folder) ?? searchFolders.map((base) => resolve(base, specifier)).find(existsSync);
  if (root === undefined || !existsSync(join(root, 'otel.instrumentation.yml'))) return undefined;
  // Follow symbolic links, because a linked package resolves its dependencies from its real path.
  const file = join(realpathSync(root), 'otel.instrumentation.yml');
  const copy = findPackage(file);
  return { file, name: copy?.root === dirname(file) ? copy.name : basename(root) };
}
