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
  /** Reports the file that this call has compiled. */
  report?: () => void;
}

const prototype = Module.prototype as unknown as { require: Require };

/**
 * Installs the CommonJS hooks, and returns a function to call whenever the watches change.
 *
 * require-in-the-middle reports built-ins, and installed packages that are required by name. The `_compile`
 * hook reports the rest: linked packages, aliases, and CommonJS files that an ES module imports.
 *
 * `Module.prototype.require` gets three layers, from the inside out: a marker that records whether Node's
 * loader was reached, require-in-the-middle, and a filter that skips the other two for names that cannot be a
 * target.
 */
export function hookRequire(sink: Sink): () => void {
  const originalRequire = prototype.require;
  // Only Node's own `require` mentions `requireDepth`. If another agent has hooked it first, that hook may
  // return something other than `module.exports`, so files are reported from `_compile`, which runs inside
  // that hook.
  const isOnlyHook = String(originalRequire).includes('requireDepth');
  let mayLoadTarget = createTargetFilter([]);
  let request: Request | undefined;

  const keepCompileHook = hookCompile(sink, (file, module) => {
    const report = () => reportFile(sink, file, module, false);
    const isInstalled = file.includes(`${sep}node_modules${sep}`);
    if (!request || request.report || !isOnlyHook || !isInstalled) return report;
    // require-in-the-middle is expected to report this file, so postpone the report until the `require`
    // returns.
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
      if (folder === undefined)
        return reportBuiltIn(sink, isBuiltin(`node:${name}`) ? `node:${name}` : name, exports, false);
      for (const file of toPaths(name, folder)) {
        const module = require.cache[file];
        // A module that is still loading is part of a require cycle, and its exports are incomplete.
        if (!module?.loaded) continue;
        const isOwn = module.exports === exports;
        reportFile(sink, file, module, false);
        if (isOwn) result = module.exports;
      }
    });
    return result as typeof exports;
  });
  const hooked = prototype.require;

  // require-in-the-middle resolves each name a second time, which is too slow for the thousands that are not
  // targets.
  prototype.require = function (...args) {
    keepCompileHook();
    if (!mayLoadTarget(args[0], this)) return originalRequire.apply(this, args);
    const outer = request;
    const own: Request = { reachedLoader: false };
    request = own;
    let exports: unknown;
    try {
      exports = hooked.apply(this, args);
    } finally {
      request = outer;
    }
    // require-in-the-middle does not report a file whose first load threw, or a package without an entry
    // point.
    if (own.report) sink.safely(own.report);
    // Never return require-in-the-middle's cached exports: a probe or the app may have replaced
    // `module.exports` since.
    return own.reachedLoader ? exports : originalRequire.apply(this, args);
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
 * The filter compares these without resolving. A target that the filter misses is still reported by the
 * `_compile` hook.
 */
function stemOf(path: string): string {
  const steps = path.replace(/\.\w+$/, '').split('/');
  return steps.findLast((step) => step !== '' && step !== 'index') ?? '';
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
