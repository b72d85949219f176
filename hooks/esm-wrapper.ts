// Decides which ES modules import-in-the-middle (iitm) wraps. An ES module's exports are read-only, so iitm
// redirects importers to a generated wrapper module, which re-exports everything through bindings that a
// probe can reassign. Only watched modules are wrapped: a `Watch` names a package or file that a probe wants
// to patch. The app's thread and Node's loader thread both use this file.
import { readFileSync } from 'node:fs';
import type { LoadHook, LoadHookSync, ResolveHook, ResolveHookSync } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isAppImportingHandler } from './lambda-handler.js';
import { isBuiltIn, locateUrl, matchesFile, type PackageFile, type Watch } from './targets.js';

/** The exports of import-in-the-middle's create-hook.mjs. */
interface HookFactory {
  createHook(meta: { url: string }): WrappingHooks;
}

export interface WrappingHooks {
  resolve: ResolveHook;
  load: LoadHook;
  resolveSync: ResolveHookSync;
  loadSync: LoadHookSync;
  applyOptions(options: { shouldInclude(url: string, specifier: string): boolean }): void;
}

export function iitmUrl(file: string): string {
  return pathToFileURL(require.resolve(`import-in-the-middle/${file}`)).href;
}

/**
 * Creates loader hooks that wrap only the URLs that `shouldInclude` accepts. import-in-the-middle's default
 * hooks are not used, because they share one set of options among all tools in the process.
 */
export function createWrappingHooks(
  { createHook }: HookFactory,
  shouldInclude: (url: string) => boolean,
): WrappingHooks {
  const hooks = createHook({ url: iitmUrl('hook.mjs') });
  hooks.applyOptions({
    shouldInclude: (url, specifier) => !isAppImportingHandler(url, specifier) && shouldInclude(url),
  });
  return hooks;
}

type Announce = (location: PackageFile) => void;

/**
 * Whether any of `watches` matches the file at `url`. As a side effect, calls `announce` for every file of a
 * watched package, whether or not the file matches. This lets a probe warn when the installed version of its
 * package is unsupported.
 */
export function isSelected(url: string, watches: readonly Watch[], announce: Announce): boolean {
  const location = locateUrl(url);
  if (!location || !watches.some((watch) => watch.package === location.copy.name)) return false;
  announce(location);
  return watches.some((watch) => matchesFile(watch, location));
}

/**
 * Whether `url` is a watched ES module. A CommonJS file needs no wrapper module. The agent intercepts
 * CommonJS files in `Module.prototype._compile`, which Node calls even when an ES module imports the file.
 */
export function shouldWrap(url: string, watches: readonly Watch[], announce: Announce): boolean {
  try {
    return isSelected(url, watches, announce) && !isBuiltIn(url) && mayBeEsm(fileURLToPath(url));
  } catch {
    // The URL does not name a readable file. Let Node throw its own error for that.
    return false;
  }
}

const EXPORT_STATEMENT = /\bexport\s*[{*]|\bexport\s+(?:default|const|let|var|function|class|async)\b/;

/** Guesses a file's format without parsing it. A false positive only costs an unnecessary wrapper module. */
export function mayBeEsm(path: string): boolean {
  if (/\.(c[jt]s|json|node)$/.test(path)) return false;
  return /\.m[jt]s$/.test(path) || EXPORT_STATEMENT.test(readFileSync(path, 'utf8'));
}
