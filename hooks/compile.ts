import Module from 'node:module';
import type { Sink } from './sink.js';

type Compile = (this: NodeJS.Module, source: string, file: string, ...rest: unknown[]) => unknown;

/** Called before a CommonJS file runs. Returns a callback to call after the file has run. */
export type OnCompile = (file: string, module: NodeJS.Module) => () => void;

type Load = (this: NodeJS.Module, ...args: unknown[]) => unknown;

const prototype = Module.prototype as unknown as { _compile: Compile; load: Load };

/**
 * Hooks `Module.prototype._compile`, which runs every CommonJS file, to transform the source and call
 * `onCompile`.
 *
 * A code cache such as v8-compile-cache replaces `_compile` without calling the previous function, which
 * removes this hook. Call the returned function on every `require` to detect that. From then on, the hook is
 * reinstalled over the code cache while each module loads, and removed afterwards. The hook cannot stay
 * installed, because ts-node's code cache can uninstall itself only while it is the outermost `_compile`, and
 * otherwise throws for every later file.
 */
export function hookCompile(sink: Sink, onCompile: OnCompile): () => void {
  const installedHooks = new WeakSet<Compile>();
  /**
   * The module that the outermost hook is compiling. Inner copies of the hook skip it, so it is transformed
   * once.
   */
  let compiling: NodeJS.Module | undefined;
  let isLoadHooked = false;

  function hookOver(compile: Compile): Compile {
    const _compile: Compile = function (source, file, ...rest) {
      if (this === compiling) return compile.call(this, source, file, ...rest);
      const transformed = sink.transformer.apply(file, source);
      const afterRun = onCompile(file, this);
      compiling = this;
      const result = compile.call(this, transformed, file, ...rest);
      compiling = undefined;
      sink.safely(afterRun);
      return result;
    };
    installedHooks.add(_compile);
    Reflect.set(prototype, '_compile', _compile);
    return _compile;
  }

  function hookLoad(original: Load): void {
    const load: Load = function (...args) {
      const foreign = prototype._compile;
      if (installedHooks.has(foreign)) return original.apply(this, args);
      const hook = hookOver(foreign);
      try {
        return original.apply(this, args);
      } finally {
        if (prototype._compile === hook) Reflect.set(prototype, '_compile', foreign);
      }
    };
    Reflect.set(prototype, 'load', load);
  }

  hookOver(prototype._compile);
  return () => {
    if (isLoadHooked || installedHooks.has(prototype._compile)) return;
    isLoadHooked = true;
    hookLoad(prototype.load);
  };
}
