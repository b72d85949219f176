import { fileURLToPath } from 'node:url';
import { isModuleNamespaceObject } from 'node:util/types';
import type * as DynamicImport from '../../hooks/dynamic-import.js';
import type { Values } from '../config/values.js';

const NEEDS_IMPORT = ['ERR_REQUIRE_ASYNC_MODULE', 'ERR_REQUIRE_ESM'];
// On Node 20, what a required ES module imports does not pass through Yarn's loader.
if (process.versions.pnp) NEEDS_IMPORT.push('ERR_MODULE_NOT_FOUND');

export type Importer = (url: string) => Promise<Values>;

/** A module that the configuration names, and what is to become of it. */
export interface Wanted {
  /** Without one, it fails in its turn. */
  readonly url: string | undefined;
  /** It may throw. */
  take(namespace: Values): void;
  fail(error: unknown, hasLoaded: boolean): void;
}

/** Loads at once those that can be, and returns the rest: the ones with top-level `await`. */
export function requireEach<Each extends Wanted>(modules: readonly Each[]): Each[] {
  return modules.filter((module) => {
    if (!module.url?.startsWith('file:')) return true;
    try {
      const exports = require(fileURLToPath(module.url));
      // As `import` would give it.
      hand(module, isModuleNamespaceObject(exports) ? exports : { default: exports });
    } catch (error) {
      if (NEEDS_IMPORT.includes((error as NodeJS.ErrnoException)?.code as string)) return true;
      module.fail(error, false);
    }
    return false;
  });
}

export async function importEach(
  modules: readonly Wanted[],
  importer: Importer = (url) => (require('#dist/dynamic-import') as typeof DynamicImport).importModule(url),
): Promise<void> {
  for (const module of modules) {
    await (module.url === undefined ? Promise.reject() : importer(module.url)).then(
      (namespace) => hand(module, namespace),
      (error) => module.fail(error, false),
    );
  }
}

function hand(module: Wanted, namespace: Values): void {
  try {
    module.take(namespace);
  } catch (error) {
    module.fail(error, true);
  }
}
