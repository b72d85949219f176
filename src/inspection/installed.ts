import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { PackageCopy } from '../../hooks/index.js';
import { findPackage } from '../../hooks/packages.js';
import { pnpPackage } from '../../hooks/pnp.js';

export interface Installed {
  readonly copy: PackageCopy;
  /** Whether the package is reachable only through `devDependencies`. */
  readonly isForDevelopment: boolean;
}

type PackageJson = Partial<
  Record<
    | 'dependencies'
    | 'optionalDependencies'
    | 'peerDependencies'
    | 'peerDependenciesMeta'
    | 'devDependencies'
    | 'scripts',
    Record<string, unknown>
  >
>;

/** Returns the package.json in a folder, or an empty object if the file is missing or malformed. */
export function readPackageJson(folder: string): PackageJson {
  try {
    return Object(JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8').replace(/^\uFEFF/, '')));
  } catch {
    return {};
  }
}

/** Returns the `type` field of the nearest package.json at or above a folder. */
export function findModuleType(folder: string): unknown {
  if (existsSync(join(folder, 'package.json'))) return (readPackageJson(folder) as { type?: unknown }).type;
  return dirname(folder) === folder ? undefined : findModuleType(dirname(folder));
}

/**
 * Returns every installed copy of every package that the app can load. Dependencies are resolved as Node
 * resolves them, which works with any package manager's layout. If `reach` is `'needs'`, development
 * dependencies and packages that no package.json declares are left out.
 */
export function findInstalled(appFolder: string, reach: 'needs' | 'all' = 'all'): Installed[] {
  const found = new Map<string, Installed>();

  function follow(names: readonly string[], isForDevelopment: boolean): void {
    const queue = names.map((name) => ({ name, from: appFolder }));
    for (const { name, from } of queue) {
      const root = locatePackage(name, from);
      const copy =
        root === undefined || found.has(root) ? undefined : findPackage(join(root, 'package.json'));
      if (!copy || copy.root !== root) continue;
      found.set(root, { copy, isForDevelopment });
      // Probewright's own dependencies do not count as libraries of the app.
      if (copy.name === 'probewright') continue;
      for (const dependency of getRuntimeDependencies(readPackageJson(root))) {
        queue.push({ name: dependency, from: root });
      }
    }
  }

  const json = readPackageJson(appFolder);
  follow(getRuntimeDependencies(json), false);
  if (reach === 'needs') return [...found.values()];
  follow(Object.keys(json.devDependencies ?? {}), true);
  // The app can load any package in its node_modules, even one that it does not declare.
  follow(listPackageNames(join(appFolder, 'node_modules')), false);
  return [...found.values()];
}

function getRuntimeDependencies({
  dependencies,
  optionalDependencies,
  peerDependencies,
  peerDependenciesMeta,
}: PackageJson): string[] {
  return Object.keys({
    ...dependencies,
    ...optionalDependencies,
    ...peerDependencies,
    ...peerDependenciesMeta,
  });
}

/** Returns the root folder of the package that `name` resolves to from the folder `from`. */
export function locatePackage(name: string, from: string): string | undefined {
  return pnpPackage(name, from) ?? findInNodeModules(name, from);
}

function findInNodeModules(name: string, from: string): string | undefined {
  const candidate = join(from, 'node_modules', name);
  if (existsSync(candidate)) return realpathSync(candidate);
  return dirname(from) === from ? undefined : findInNodeModules(name, dirname(from));
}

function listPackageNames(folder: string): string[] {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => !name.startsWith('.')) : [];
  return names.flatMap((name) =>
    name.startsWith('@') ? listPackageNames(join(folder, name)).map((scoped) => `${name}/${scoped}`) : name,
  );
}
