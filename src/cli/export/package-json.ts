import { findModuleType, readPackageJson } from '../../inspection/installed.js';
import type { CopyPlan } from './copy.js';
import { RUNTIME_FOLDER } from './layout.js';

/**
 * Lists the changes that the user has to make to package.json before the copy that `probewright export` wrote
 * can run or be published.
 */
export function listPackageJsonChanges(
  { entries, packages }: CopyPlan,
  root: string,
  out: string,
  appFolder: string,
): string[] {
  const hasPackageJson = entries.has('package.json');
  const json = readPackageJson(hasPackageJson ? root : appFolder);
  const declared = { ...json.dependencies, ...json.peerDependencies };
  const needs = packages
    .filter((name) => !Object.hasOwn(declared, name))
    .map(
      (name) =>
        `add ${name}${name === '@opentelemetry/api' ? ' (^1.9.0)' : ''} to "dependencies" or "peerDependencies"`,
    );

  const { files } = json as { files?: unknown };
  // Matches a pattern in "files" that publishes RUNTIME_FOLDER: the folder's name, `*` or `**`.
  const includesRuntimeFolder = (pattern: unknown) =>
    new RegExp(`^(\\.?/)?(${RUNTIME_FOLDER}(/|/\\*\\*)?|\\*\\*?)$`).test(String(pattern));
  if (packages.length > 0 && Array.isArray(files)) {
    if (!hasPackageJson) {
      needs.push(`make sure that "files" takes in all of the copy, with its ${RUNTIME_FOLDER} folder`);
    } else if (!files.some(includesRuntimeFolder)) {
      needs.push(`add "${RUNTIME_FOLDER}" to "files", or the runtime is not published`);
    }
  }
  const type = findModuleType(root) ?? 'commonjs';
  if (!hasPackageJson && type !== (findModuleType(out) ?? 'commonjs')) {
    needs.push(`set "type" to "${type}", as the input has it`);
  }
  return needs;
}
