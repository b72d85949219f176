import { findModuleType, readPackageJson } from '../../inspection/installed.js';
import type { CopyPlan } from './copy.js';
import { RUNTIME_FOLDER } from './layout.js';

/** Lists the changes that the user still has to make to the package.json that applies to the copy. */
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
  // Matches a "files" pattern that is the runtime folder, `*` or `**`.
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
