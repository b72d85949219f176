import { moduleTypeIn, packageJsonIn } from '../../inspection/installed.js';
import type { Copy } from './copy.js';
import { OWN_FOLDER } from './layout.js';

/** What the user has yet to put in the package.json that the copy runs under. */
export function packageNeeds(
  { entries, packages }: Copy,
  root: string,
  out: string,
  appFolder: string,
): string[] {
  const hasOwn = entries.has('package.json');
  const json = packageJsonIn(hasOwn ? root : appFolder);
  const declared = { ...json.dependencies, ...json.peerDependencies };
  const needs = packages
    .filter((name) => !Object.hasOwn(declared, name))
    .map(
      (name) =>
        `add ${name}${name === '@opentelemetry/api' ? ' (^1.9.0)' : ''} to "dependencies" or "peerDependencies"`,
    );

  const { files } = json as { files?: unknown };
  const covers = (pattern: unknown) =>
    new RegExp(`^(\\.?/)?(${OWN_FOLDER}(/|/\\*\\*)?|\\*\\*?)$`).test(String(pattern));
  if (packages.length > 0 && Array.isArray(files)) {
    if (!hasOwn) needs.push(`make sure that "files" takes in all of the copy, with its ${OWN_FOLDER} folder`);
    else if (!files.some(covers))
      needs.push(`add "${OWN_FOLDER}" to "files", or the runtime is not published`);
  }
  const type = moduleTypeIn(root) ?? 'commonjs';
  if (!hasOwn && type !== (moduleTypeIn(out) ?? 'commonjs'))
    needs.push(`set "type" to "${type}", as the input has it`);
  return needs;
}
