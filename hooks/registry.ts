// Keeps one `LoadedModule` for each evaluated module, even if the app loads it with both `require` and
// `import`, so that a probe attaches to the module only once.
import { isModuleNamespaceObject } from 'node:util/types';
import { LoadedModule } from './modules.js';
import type { PackageFile } from './targets.js';

const byCommonJsModule = new WeakMap<object, LoadedModule>();
// Built-ins, ES modules and bundled modules are never unloaded, so they can be held strongly.
const permanent = new Map<string, LoadedModule>();

export function commonJsModule(location: PackageFile, module: { exports: unknown }): LoadedModule {
  let loaded = byCommonJsModule.get(module);
  if (!loaded) {
    loaded = isModuleNamespaceObject(module.exports)
      ? esModule(location, module.exports as never)
      : LoadedModule.commonJs(location, module);
    byCommonJsModule.set(module, loaded);
  }
  return loaded;
}

/** `query` is the URL's query string. Node evaluates a file again for each different query. */
export function esModule(
  location: PackageFile,
  namespace: Record<string, unknown>,
  query = '',
): LoadedModule {
  return getOrCreatePermanent(location.path + query, () => LoadedModule.esm(location, namespace));
}

export function builtInModule(location: PackageFile, exports: unknown): LoadedModule {
  return getOrCreatePermanent(location.path, () => LoadedModule.commonJs(location, { exports }));
}

export function permanentModules(): Iterable<LoadedModule> {
  return permanent.values();
}

export function getOrCreatePermanent(key: string, create: () => LoadedModule): LoadedModule {
  let loaded = permanent.get(key);
  if (!loaded) {
    loaded = create();
    permanent.set(key, loaded);
  }
  return loaded;
}
