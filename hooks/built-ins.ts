import Module, { isBuiltin, syncBuiltinESMExports } from 'node:module';
import { builtInModule } from './registry.js';
import type { Sink } from './sink.js';
import { isBuiltIn, type Location, locate } from './targets.js';

type Getter = (this: unknown, id: string, ...rest: unknown[]) => unknown;

/** Offers each watched built-in when it is first asked for. Call the result whenever the watches change. */
export function hookBuiltIns(sink: Sink): () => void {
  const offered = new Set<string>();
  /** By each way to spell a name. */
  const awaited = new Map<string, string>();

  function watching(original: Getter): Getter {
    const watcher: Getter = function (id, ...rest) {
      const exports = original.call(this, id, ...rest);
      const name = awaited.get(id);
      if (name !== undefined && !offered.has(name)) {
        offered.add(name);
        sink.safely(() => offer(sink, name, exports, false));
      }
      return exports;
    };
    return Object.defineProperty(watcher, 'name', { value: original.name });
  }
  Module.prototype.require = watching(Module.prototype.require) as NodeJS.Module['require'];
  // Node 21 and early 22 lack it.
  process.getBuiltinModule &&= watching(process.getBuiltinModule) as typeof process.getBuiltinModule;

  return () => {
    awaited.clear();
    for (const name of watched(sink)) {
      awaited.set(name, name);
      if (isBuiltin(name.slice(5))) awaited.set(name.slice(5), name);
    }
  };
}

/** Offers the watched built-ins that are loaded already. */
export function catchUpOnBuiltIns(sink: Sink): void {
  const { moduleLoadList = [] } = process as { moduleLoadList?: string[] };
  const loaded = watched(sink).filter((name) => moduleLoadList.includes(`NativeModule ${name.slice(5)}`));
  for (const name of loaded) offer(sink, name, require(name), true);
  if (loaded.length > 0) syncBuiltinESMExports();
}

function watched(sink: Sink): string[] {
  return [...new Set(sink.watches.map((watch) => watch.package).filter(isBuiltIn))];
}

function offer(sink: Sink, name: string, exports: unknown, late: boolean): void {
  const location = locate(name) as Location;
  sink.sawPackage(location);
  sink.sawModule(builtInModule(location, exports), late);
}
