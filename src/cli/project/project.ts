import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describeError } from '../../base/diag.js';
import { isAppManifest } from '../../config/app.js';
import { isMapping, type Values } from '../../config/values.js';
import { CliError } from '../terminal.js';

/** A folder with a package.json. The JSON is not validated, so any field may have any type. */
export interface Package {
  readonly folder: string;
  readonly json: Values;
}

/** Returns `folder` and all of its ancestors, nearest first. */
export function listAncestorFolders(folder: string): string[] {
  return folder === dirname(folder) ? [folder] : [folder, ...listAncestorFolders(dirname(folder))];
}

/** Returns undefined if the folder has no package.json, and throws if the file is invalid. */
export function readPackage(folder: string): Package | undefined {
  const file = join(folder, 'package.json');
  if (!existsSync(file)) return undefined;
  try {
    const json: unknown = JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
    if (!isMapping(json)) throw new Error('it is not an object');
    return { folder, json };
  } catch (error) {
    throw new CliError(`${file} cannot be read: ${describeError(error)}; correct it and try again`);
  }
}

/** Like `readPackage`, but ignores an invalid file. Use it for packages other than the user's project. */
export function tryReadPackage(folder: string): Package | undefined {
  try {
    return readPackage(folder);
  } catch {
    return undefined;
  }
}

/**
 * Finds the user's project at or above `start`. Prefers the nearest package.json that has a key other than
 * `type`, which is also how the agent finds the app. If there is none, returns the nearest package.json of
 * any kind. Unlike the agent, this function throws on an invalid package.json.
 */
export function findProject(start: string): Package {
  let fallback: Package | undefined;
  for (const folder of listAncestorFolders(start)) {
    const found = readPackage(folder);
    if (found && isAppManifest(found.json)) return found;
    fallback ??= found;
  }
  if (fallback) return fallback;
  throw new CliError(`there is no package.json in ${start} or above it; run this in your project`);
}

export function listDependencyNames({ json }: Package, ...sections: string[]): string[] {
  return [...new Set(sections.flatMap((name) => (isMapping(json[name]) ? Object.keys(json[name]) : [])))];
}

export const runtimeDependencies = (owner: Package): string[] =>
  listDependencyNames(owner, 'dependencies', 'optionalDependencies');

export const allDependencies = (owner: Package): string[] =>
  listDependencyNames(owner, 'dependencies', 'optionalDependencies', 'devDependencies');

/** npm's limit, in characters. */
const MAX_PACKAGE_NAME_LENGTH = 214;
const PACKAGE_NAME = /^(@\w[\w.-]*\/)?\w[\w.-]*$/;

/** A name that passes this check is safe to use in a path, as a command argument and inside quotes. */
export function isPackageName(name: unknown): name is string {
  return typeof name === 'string' && name.length <= MAX_PACKAGE_NAME_LENGTH && PACKAGE_NAME.test(name);
}
