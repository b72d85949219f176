import Module, { isBuiltin } from 'node:module';
import { join, sep } from 'node:path';
import { Hook } from 'require-in-the-middle';
import { reportBuiltIn, reportFile } from './commonjs.js';
import { hookCompile } from './compile.js';
import { findPackage } from './packages.js';
import type { Sink } from './sink.js';
import type { Watch } from './targets.js';

type Require = (this: NodeJS.Module | undefined, id: string, ...rest: unknown[]) => unknown;

/** The state of one `require` call that passes through require-in-the-middle. */
interface Request {
  /**
   * Whether the call reached Node's loader. If not, require-in-the-middle returned exports from its own
   * cache.
   */
  reachedLoader: boolean;
  /**
   * Tells the probes that the required file has loaded. A fallback, in case require-in-the-middle misses it.
   */
  report?: () => void;
}

const prototype = Module.prototype as unknown as { require: Require };

/**
 * Installs the CommonJS hooks. A "target" is a module that a probe wants to patch. Once a target has run, the
 * hooks report it to `sink`, which passes it on to the probes. Call the returned function whenever
 * `sink.watches`, the list of targets, changes.
 *
 * require-in-the-middle reports built-ins, and installed packages that are required by name. A hook on
 * `Module.prototype._compile` reports the rest: linked packages, aliases, and CommonJS files that an ES
 * module imports.
 *
 * `Module.prototype.require` is wrapped three times. A call passes through the wrappers in this order:
 * 1. A filter, which calls the original `require` directly if the name cannot be a target.
 * 2. require-in-the-middle.
 * 3. A wrapper that records that the call has reached Node's loader.
 */
export function hookRequire(sink: Sink): () => void {
  const originalRequire = prototype.require;
  // Only the source of Node's own `require` mentions `requireDepth`, so this is false if another agent has
  // hooked `require` first. That agent's hook may return something other than `module.exports`. In that case,
  // every file is reported from the `_compile` hook, which runs before the other agent sees the exports.
  const isOnlyHook = String(originalRequire).includes('requireDepth');
  let mayLoadTarget = createTargetFilter([]);
  let request: Request | undefined;

  const keepCompileHook = hookCompile(sink, (file, module) => {
    const report = () => reportFile(sink, file, module, false);
    const isInstalled = file.includes(`${sep}node_modules${sep}`);
    if (!request || request.report || !isOnlyHook || !isInstalled) return report;
    // require-in-the-middle is expected to report this file, so do not report it from `_compile`. Save
    // `report` as a fallback, which runs when the `require` call returns.
    request.report = report;
    return () => {};
  });

  prototype.require = function (...args) {
    if (request) request.reachedLoader = true;
    return originalRequire.apply(this, args);
  };
  new Hook(null, { internals: true }, (exports, name, folder) => {
    let result: unknown = exports;
    sink.safely(() => {
      if (folder === undefined) {
        return reportBuiltIn(sink, isBuiltin(`node:${name}`) ? `node:${name}` : name, exports, false);
      }
      for (const file of toPaths(name, folder)) {
        const module = require.cache[file];
        // A module that is still loading is part of a require cycle, and its exports are incomplete.
        if (!module?.loaded) continue;
        const isUnchanged = module.exports === exports;
        reportFile(sink, file, module, false);
        if (isUnchanged) result = module.exports;
      }
    });
    return result as typeof exports;
  });
  const hooked = prototype.require;

  // require-in-the-middle resolves each name a second time. That is too slow for an app's thousands of
  // `require` calls, so calls that cannot load a target bypass it.
  prototype.require = function (...args) {
    keepCompileHook();
    if (!mayLoadTarget(args[0], this)) return originalRequire.apply(this, args);
    const outer = request;
    const current: Request = { reachedLoader: false };
    request = current;
    let exports: unknown;
    try {
      exports = hooked.apply(this, args);
    } finally {
      request = outer;
    }
    // Run the fallback report, because require-in-the-middle misses some files. It misses a file that threw
    // when it was first loaded, and every file of a package that has no entry point. Reporting a file twice
    // is harmless.
    if (current.report) sink.safely(current.report);
    // If Node's loader was not reached, `exports` came from require-in-the-middle's cache. A probe or the app
    // may have replaced `module.exports` since it was cached, so get the current value from the original
    // `require`.
    return current.reachedLoader ? exports : originalRequire.apply(this, args);
  };

  return () => {
    mayLoadTarget = createTargetFilter(sink.watches);
  };
}

/**
 * Converts require-in-the-middle's `name` (`pkg` or `pkg/lib/file.js`) and the package's folder to absolute
 * paths.
 */
function toPaths(name: string, folder: string): readonly string[] {
  const path = name.split(/[\\/]/).slice(name.startsWith('@') ? 2 : 1);
  return path.length > 0
    ? [join(folder, ...path)]
    : (findPackage(join(folder, 'package.json'))?.entries ?? []);
}

/**
 * Returns the last meaningful segment of a path: `pool` for `./lib/pool`, `../pool.js` and `./pool/index.js`.
 * `createTargetFilter` compares these segments to avoid resolving paths. If that comparison misses a file
 * that a probe wants to patch, the `_compile` hook still reports the file.
 */
function stemOf(path: string): string {
  const segments = path.replace(/\.\w+$/, '').split('/');
  return segments.findLast((step) => step !== '' && step !== 'index') ?? '';
}

/** Matches the package name at the start of a bare specifier, without any `node:` prefix. */
const PACKAGE_NAME = /^(?:node:)?((?:@[^/]+\/)?[^/]*)/;

/** Creates a quick test of whether a `require` call may load a watched module. */
function createTargetFilter(
  watches: readonly Watch[],
): (id: unknown, parent: NodeJS.Module | undefined) => boolean {
  const packages = new Set(watches.map((watch) => watch.package.replace(/^node:/, '')));
  const files = new Set(
    watches.flatMap(({ package: name, file }) => (file ? `${name} ${stemOf(file)}` : [])),
  );
  return (id, parent) => {
    if (typeof id !== 'string') return false;
    if (id[0] !== '.') return packages.has(PACKAGE_NAME.exec(id)?.[1] as string);
    const name = typeof parent?.filename === 'string' ? findPackage(parent.filename)?.name : undefined;
    return name !== undefined && packages.has(name) && files.has(`${name} ${stemOf(id)}`);
  };
}
