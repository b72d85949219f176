// Finds the handler file of an AWS Lambda function. Lambda's runtime is a single bundled file that cannot be
// patched, so the aws-lambda probe targets the user's handler file, which the hooks treat as a package of its
// own.
import { realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, isAbsolute, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { PackageCopy } from './packages.js';

/** The package name that a probe uses to target the handler file. */
export const LAMBDA_HANDLER = 'aws-lambda:handler';

export const isOnLambda = Boolean(process.env.AWS_LAMBDA_RUNTIME_API);

/** The file that `_HANDLER` names, as the entry point of a package whose root is the function's folder. */
export const lambdaHandler: PackageCopy | undefined = isOnLambda ? findHandler() : undefined;

const handlerUrl = lambdaHandler && pathToFileURL(lambdaHandler.entries[0] as string).href;

/**
 * Whether the app's own code, and not Lambda's runtime, is importing the handler file. The runtime is
 * recognized by its specifier, which is an absolute path or URL.
 *
 * To let the probe replace the handler, the ESM hooks redirect the runtime's import to a module that
 * import-in-the-middle generates, which re-exports the file. The app's imports must get the real file:
 * through the generated module, they would not see later changes to exported variables, and a circular import
 * could not call hoisted functions.
 */
export function isAppImportingHandler(url: string, specifier: string): boolean {
  return url === handlerUrl && !isAbsolute(specifier) && !specifier.startsWith('file:');
}

function findHandler(): PackageCopy | undefined {
  const { _HANDLER: handler = '', LAMBDA_TASK_ROOT: taskRoot } = process.env;
  const [name] = basename(handler).split('.');
  if (!name) return undefined;
  // In a custom container image, version 3 of the runtime resolves the handler from the working directory.
  for (const root of [taskRoot ?? '.', '.']) {
    try {
      const entry = realpathSync(findFile(resolve(root), dirname(handler), name));
      return { name: LAMBDA_HANDLER, version: '0.0.0', root: realpathSync(root), entries: [entry] };
    } catch {
      // Not in this root. The aws-lambda probe warns if no root has the handler.
    }
  }
  return undefined;
}

/**
 * Resolves the handler in the order that Lambda's runtime does: a file, a folder, then a package (as from a
 * layer).
 */
function findFile(root: string, folder: string, name: string): string {
  const path = resolve(root, folder, name);
  const files = ['', '.js', '.mjs', '.cjs'].map((extension) => path + extension);
  const file = files.find((candidate) => statSync(candidate, { throwIfNoEntry: false })?.isFile());
  const isFolder = statSync(path, { throwIfNoEntry: false }) !== undefined;
  return file ?? createRequire(join(root, 'index.js')).resolve(isFolder ? path : name);
}
