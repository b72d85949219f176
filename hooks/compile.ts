import Module from 'node:module';
import type { Sink } from './sink.js';

type Compile = (this: NodeJS.Module, source: string, file: string, ...rest: unknown[]) => unknown;

/** Called before a file runs. What it returns is called when the file has run. */
export type OnCompile = (file: string, module: NodeJS.Module) => () => void;

type Load = (this: NodeJS.Module, ...args: unknown[]) => unknown;

const prototype = Module.prototype as unknown as { _compile: Compile; load: Load };

/**
 * Every CommonJS file is run by `_compile`, which is where its source can be changed. A code cache replaces that
 * function without calling the one before it. Call the returned function at each `require`: once it has found the hook
 * replaced, the hook goes back on top for the duration of each module's load.
 *
 * The hook must not stay on top in between. ts-node's code cache uninstalls itself only if its own function is the
 * topmost, and otherwise throws at every later file.
 */
export function hookCompile(sink: Sink, onCompile: OnCompile): () => void {
  const ours = new WeakSet<Compile>();
  /** The module that the topmost hook has passed down, which any beneath it leave alone. */
  let passed: NodeJS.Module | undefined;
  let isLoadHooked = false;

  function hookOver(compile: Compile): Compile {
    const _compile: Compile = function (source, file, ...rest) {
      if (this === passed) return compile.call(this, source, file, ...rest);
      const text = sink.transformer.apply(file, source);
      const done = onCompile(file, this);
      passed = this;
      const result = compile.call(this, text, file, ...rest);
      passed = undefined;
      sink.safely(done);
      return result;
    };
    ours.add(_compile);
    Reflect.set(prototype, '_compile', _compile);
    return _compile;
  }

  function hookLoad(original: Load): void {
    const load: Load = function (...args) {
      const foreign = prototype._compile;
      if (ours.has(foreign)) return original.apply(this, args);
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
    if (isLoadHooked || ours.has(prototype._compile)) return;
    isLoadHooked = true;
    hookLoad(prototype.load);
  };
}
