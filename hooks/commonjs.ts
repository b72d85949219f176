import Module from 'node:module';
import { isModuleNamespaceObject } from 'node:util/types';
import { commonJsModule } from './registry.js';
import type { Sink } from './sink.js';
import { locate, selects } from './targets.js';

type Compile = (this: NodeJS.Module, source: string, file: string, ...rest: unknown[]) => unknown;

/** Every CommonJS file is run by `_compile`: linked, aliased or imported by an ES module. */
export function hookCommonJs(sink: Sink): void {
  const prototype = Module.prototype as unknown as { _compile: Compile };
  const compile = prototype._compile;
  prototype._compile = function (source, file, ...rest) {
    const result = compile.call(this, sink.transformer.apply(file, source), file, ...rest);
    sink.safely(() => offerFile(sink, file, this, false));
    return result;
  };
}

/** Offers the watched CommonJS modules that are loaded already. */
export function catchUpOnCommonJs(sink: Sink): void {
  for (const [file, module] of Object.entries(require.cache)) {
    if (module?.loaded) offerFile(sink, file, module, true);
  }
}

export function offerFile(sink: Sink, file: string, module: NodeJS.Module, late: boolean): void {
  const location = locate(file);
  if (!location || !sink.watches.some((watch) => watch.package === location.copy.name)) return;
  sink.sawPackage(location);
  if (!sink.watches.some((watch) => selects(watch, location))) return;
  const loaded = commonJsModule(location, module);
  sink.sawModule(loaded, late);
  // `require` of an ES module returns its read-only namespace, where no replacement can show.
  if (isModuleNamespaceObject(module.exports) && loaded.isRebound) module.exports = loaded.exports;
}
