// Loads the agent's own files (dist/) from cached V8 bytecode, by giving them a custom `require`. Node's
// loader is not patched. Each module is added to `require.cache`, so an app that requires `probewright/probe`
// gets the same module instances as the agent.
// Keep this file compatible with old versions of Node, which load it before the agent's version check.
import Module from 'node:module';
import { dirname, join, sep } from 'node:path';
import type { CompileCache } from './cache.js';

const DIST = __dirname + sep;
const ENTRY_PREFIX = '#dist/';
const API = '@opentelemetry/api';
/** These files call `import()`, which works only in a file that Node's own loader has compiled. */
const LEFT_TO_NODE = ['#dist/dynamic-import', '#dist/loader-thread'];

/**
 * Whether this file was loaded by Node's own module loader. Under another loader, such as Jest's, do not use
 * `createDistRequire`: the files that it loads would bypass that loader's module cache and globals.
 */
export function isLoadedByNode(): boolean {
  return require.cache?.[__filename] instanceof Module;
}

/**
 * Returns a `require` function that loads the files of dist/ through `cache`, and passes every other
 * specifier to Node's `require`. Relative specifiers are resolved from dist/.
 */
export function createDistRequire(cache: CompileCache): NodeJS.Require {
  /**
   * Caches the exports of `@opentelemetry/api`. Nearly every file requires that package, and Node would
   * otherwise resolve its name each time.
   */
  let api: unknown;

  function load(path: string): unknown {
    const known = require.cache[path];
    if (known) return known.exports;
    const run = cache.compile(path);
    const folder = dirname(path);
    const loading = Object.assign(new Module(path), { filename: path, paths: [] });
    require.cache[path] = loading;
    try {
      run.call(loading.exports, loading.exports, requireIn(folder), loading, path, folder);
      loading.loaded = true;
    } finally {
      if (!loading.loaded) delete require.cache[path];
    }
    return loading.exports;
  }

  function requireIn(folder: string): NodeJS.Require {
    const requireHere = (specifier: string) => {
      const path = distPathOf(specifier, folder);
      if (path !== undefined) return load(path);
      if (specifier !== API) return require(specifier);
      api ??= require(specifier);
      return api;
    };
    const resolve = (specifier: string, options?: NodeJS.RequireResolveOptions) =>
      (options ? undefined : distPathOf(specifier, folder)) ?? require.resolve(specifier, options);
    return Object.assign(requireHere, require, { resolve: Object.assign(resolve, require.resolve) });
  }

  return requireIn(__dirname);
}

function distPathOf(specifier: string, folder: string): string | undefined {
  if (specifier.startsWith(ENTRY_PREFIX)) {
    return LEFT_TO_NODE.includes(specifier)
      ? undefined
      : join(DIST, `${specifier.slice(ENTRY_PREFIX.length)}.cjs`);
  }
  const path = specifier.startsWith('.') ? join(folder, specifier) : specifier;
  return path.startsWith(DIST) && path.endsWith('.cjs') ? path : undefined;
}
