import { isBuiltin } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { lambdaHandler } from './lambda-handler.js';
import { findPackage, type PackageCopy } from './packages.js';
import { isInRange } from './versions.js';

/** Describes a module to intercept. It must be plain data, because Node's loader thread receives a copy. */
export interface Watch {
  /** A package name, or a built-in module with its `node:` prefix. */
  readonly package: string;
  readonly versions?: string | undefined;
  /** A file, relative to the package's folder. The default is the package's entry point. */
  readonly file?: string | undefined;
}

/** A file and the package that it belongs to. */
export interface PackageFile {
  readonly path: string;
  readonly copy: PackageCopy;
}

export function isBuiltIn(name: string): boolean {
  return name.startsWith('node:');
}

/** Finds the package of a file path or of a `node:` name. */
export function locate(path: string): PackageFile | undefined {
  if (lambdaHandler?.entries.includes(path)) return { path, copy: lambdaHandler };
  const copy = isBuiltIn(path)
    ? { name: path, version: process.versions.node, root: path, entries: [path] }
    : findPackage(path);
  return copy && { path, copy };
}

export function locateUrl(url: string): PackageFile | undefined {
  if (url.startsWith('file:')) return locate(fileURLToPath(url));
  // `isBuiltIn` checks only the `node:` prefix. Node's `isBuiltin` checks that this Node version has the
  // module.
  return isBuiltIn(url) && isBuiltin(url) ? locate(url) : undefined;
}

/** Whether the package has the name that `watch` asks for, and a version in its range. */
export function matchesPackage(watch: Watch, copy: PackageCopy): boolean {
  if (watch.package !== copy.name) return false;
  return watch.versions === undefined || isInRange(copy.version, watch.versions);
}

/** Whether the file is the one that `watch` names, in a package of the right name and version. */
export function matchesFile(watch: Watch, { path, copy }: PackageFile): boolean {
  if (watch.package !== copy.name) return false;
  const named = watch.file === undefined ? copy.entries.includes(path) : join(copy.root, watch.file) === path;
  return named && matchesPackage(watch, copy);
}
