import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import valid from 'semver/functions/valid.js';
import {
  allDependencies,
  isPackageName,
  listAncestorFolders,
  type Package,
  runtimeDependencies,
  tryReadPackage,
} from './project.js';

export interface InstalledPackage extends Package {
  /** The name in its package.json. For an npm alias, this differs from the name that the app imports. */
  readonly name: string;
  readonly version: string | undefined;
}

export interface Library {
  readonly name: string;
  /** Undefined if the library is declared in package.json but not installed. */
  readonly version: string | undefined;
  /**
   * The dependency in the project's package.json that brings in the library: either an npm alias of the
   * library, or a package that depends on it. Undefined if the project lists the library under its own name.
   */
  readonly via?: string;
}

/** Finds the package that `name` resolves to from `folder`, without running any of its code. */
export function findInstalledPackage(folder: string, name: string): InstalledPackage | undefined {
  if (!isPackageName(name)) return undefined;
  for (const ancestor of listAncestorFolders(folder)) {
    const found = tryReadPackage(join(ancestor, 'node_modules', name));
    if (!found) continue;
    const { json } = found;
    return {
      json,
      // pnpm installs packages as symbolic links, and their dependencies resolve only from the real path.
      folder: realpathSync(found.folder),
      name: isPackageName(json.name) ? json.name : name,
      version: valid(json.version as string) ?? undefined,
    };
  }
  return undefined;
}

/**
 * Finds the packages in `names` that the project depends on, either directly or through one direct runtime
 * dependency (as `redis` installs `@redis/client`). Each version of a package is listed once.
 */
export function findLibraries(project: Package, names: ReadonlySet<string>): Library[] {
  const direct: Library[] = [];
  const indirect: Library[] = [];
  const runtimeNames = runtimeDependencies(project);
  for (const declared of allDependencies(project).filter(isPackageName)) {
    const installed = findInstalledPackage(project.folder, declared);
    const { name = declared, version } = installed ?? {};
    if (names.has(name)) direct.push({ name, version, ...(name === declared ? {} : { via: declared }) });
    if (!installed || !runtimeNames.includes(declared)) continue;
    for (const transitive of runtimeDependencies(installed).filter((dependency) => names.has(dependency))) {
      const found = findInstalledPackage(installed.folder, transitive);
      if (found) indirect.push({ name: transitive, version: found.version, via: declared });
    }
  }
  return [...direct, ...indirect].filter(
    (library, index, all) =>
      index === all.findIndex(({ name, version }) => name === library.name && version === library.version),
  );
}
