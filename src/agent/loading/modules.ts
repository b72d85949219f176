// Loads the user's modules that `.otel.yml` names, such as custom probes. They are loaded synchronously where
// possible, because if the agent is preloaded with `--require`, Node starts the app without awaiting them.
import { fileURLToPath } from 'node:url';
import { isModuleNamespaceObject } from 'node:util/types';
import type * as DynamicImport from '../../../hooks/dynamic-import.js';
import type { Values } from '../../config/values.js';

/** The error codes with which `require` rejects a module that `import()` can load. */
const NEEDS_IMPORT = ['ERR_REQUIRE_ASYNC_MODULE', 'ERR_REQUIRE_ESM'];
// Under Yarn's Plug'n'Play on Node 20, the imports of a required ES module bypass Yarn's loader and are not
// found. Loading that module with `import()` works.
if (process.versions.pnp) NEEDS_IMPORT.push('ERR_MODULE_NOT_FOUND');

export type Importer = (url: string) => Promise<Values>;

/** A module to load, with callbacks for the outcome. */
export interface ModuleRequest {
  /** `undefined` if the specifier could not be resolved. `importEach` then calls `onError`. */
  readonly url: string | undefined;
  /** Receives the module's exports. If it throws, `onError` is called with `hasLoaded` set. */
  onLoad(namespace: Values): void;
  onError(error: unknown, hasLoaded: boolean): void;
}

/**
 * Loads modules synchronously. Returns those that need `importEach`, such as modules with top-level `await`.
 */
export function requireEach<Request extends ModuleRequest>(modules: readonly Request[]): Request[] {
  return modules.filter((module) => !tryRequire(module));
}

/** Returns false if the module needs `import()`. Otherwise `onLoad` or `onError` has been called. */
function tryRequire(module: ModuleRequest): boolean {
  if (!module.url?.startsWith('file:')) return false;
  try {
    const exports = require(fileURLToPath(module.url));
    // Make a CommonJS module's exports the default export, as `import()` does.
    deliver(module, isModuleNamespaceObject(exports) ? exports : { default: exports });
  } catch (error) {
    if (NEEDS_IMPORT.includes((error as NodeJS.ErrnoException)?.code as string)) return false;
    module.onError(error, false);
  }
  return true;
}

/** Imports modules one after another. Never rejects. */
export async function importEach(
  modules: readonly ModuleRequest[],
  importer: Importer = (url) => (require('#dist/dynamic-import') as typeof DynamicImport).importModule(url),
): Promise<void> {
  for (const module of modules) {
    const loading = module.url === undefined ? Promise.reject() : importer(module.url);
    await loading.then(
      (namespace) => deliver(module, namespace),
      (error) => module.onError(error, false),
    );
  }
}

function deliver(module: ModuleRequest, namespace: Values): void {
  try {
    module.onLoad(namespace);
  } catch (error) {
    module.onError(error, true);
  }
}
