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
 * A code cache such as v8-compile-cache overwrites `_compile` and never calls the previous function, so the
 * hook stops running. `hookCompile` returns a function that detects this, which the caller must call on every
 * `require`. From then on, the hook is installed over the cache's `_compile` before each module loads, and is
 * removed afterwards.
 *
 * The hook cannot stay installed, because ts-node's code cache later uninstalls itself. That works only if
 * `_compile` is still the cache's own function. Otherwise the cache throws for every later file.
 */
export function hookCompile(sink: Sink, onCompile: OnCompile): () => void {
  const installedHooks = new WeakSet<Compile>();
  /**
   * The module that is being compiled. The hook can be in the `_compile` chain more than once, and the inner
   * copies skip this module so that its source is transformed only once.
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
      const otherCompile = prototype._compile;
      if (installedHooks.has(otherCompile)) return original.apply(this, args);
      const hook = hookOver(otherCompile);
      try {
        return original.apply(this, args);
      } finally {
        if (prototype._compile === hook) Reflect.set(prototype, '_compile', otherCompile);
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
