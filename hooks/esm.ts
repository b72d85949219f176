// Installs the ES module hooks. They run in the app's thread where Node has reliable synchronous hooks, and
// on Node's loader thread (loader-thread.ts) in earlier versions.
//
// A module that a probe wants to patch is "watched". The exports of an ES module are read-only, so
// import-in-the-middle redirects imports of a watched module to a wrapper module whose exports can be
// reassigned. The hooks then report the module to a `Sink` object, which passes it to the probes.
//
// The hooks also run each file through the source transform (`sink.transformer`), which adds tracing code to
// the functions that are configured to be traced.
import Module from 'node:module';
import { pathToFileURL } from 'node:url';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import type * as Iitm from 'import-in-the-middle';
// @ts-expect-error: it comes without types
import { supportsSyncHooks } from 'import-in-the-middle/supports-sync-hooks.mjs';
import { reportFile } from './commonjs.js';
import { createWrappingHooks, isSelected, shouldWrap, type WrappingHooks } from './esm-wrapper.js';
import { inlineMaps, rememberInlineMap } from './inline-maps.js';
import type { FromLoaderThread, ToLoaderThread } from './loader-thread.js';
import type { LoadedModule } from './modules.js';
import { builtInModule, commonJsModule, esModule } from './registry.js';
import { REPORT_EXPORTS, RequireThroughEsm } from './require-through-esm.js';
import type { Sink } from './sink.js';
import { isBuiltIn, locate, locateUrl, matchesFile, type PackageFile } from './targets.js';

export interface EsmHooks {
  /** Tells the loader thread, if there is one, which modules to watch and how to transform source files. */
  watchesChanged(): void;
  /**
   * Synchronously handles the messages that the loader thread has posted and this thread has not yet
   * received.
   */
  drain(): void;
}

/**
 * The URLs of modules that ran before any probe watched them. earlier-imports.ts fills this set, and imports
 * each module again so that it reaches `reportWrapped`. For these modules, `reportWrapped` tells the probes
 * that the app may already hold the unpatched exports.
 */
export const lateUrls = new Set<string>();

/**
 * Whether the ESM hooks run on Node's loader thread, because this version has no reliable synchronous hooks.
 */
export const usesLoaderThread = (): boolean => !supportsSyncHooks();

export function hookEsm(sink: Sink): EsmHooks {
  const hooks = usesLoaderThread() ? hookOffThread(sink) : hookInThread(sink);
  const report = (module: NodeJS.Module, file: string) =>
    sink.safely(() => {
      hooks.drain();
      reportFile(sink, file, module, false);
    });
  Object.defineProperty(process, Symbol.for(REPORT_EXPORTS), { value: report, configurable: true });
  return hooks;
}

function listenToWrappers(sink: Sink): void {
  const { addHook } = require('import-in-the-middle') as typeof Iitm;
  addHook((url, view, _specifier, format) => sink.safely(() => reportWrapped(sink, url, view, format)));
}

/**
 * Whether a hook was called for an ordinary `require`. Node calls synchronous hooks for `require` too, but
 * the hooks in this file ignore such a call, because commonjs.ts handles it.
 *
 * Node routes some `require` calls through the ESM loader, with the export conditions of an `import`. This
 * function returns false for those calls, and `RequireThroughEsm` handles them.
 */
const isRequire = ({ conditions }: { conditions?: string[] }): boolean =>
  conditions?.includes('require') === true;

function hookInThread(sink: Sink): EsmHooks {
  const announce = (location: PackageFile) => onResolved(sink, location);
  const needsWrapper = (url: string) => shouldWrap(url, sink.watches, announce);
  const requireThroughEsm = new RequireThroughEsm();
  // Created when the first ES module needs a wrapper. In most apps no module does, so import-in-the-middle's
  // hooks are never loaded.
  let hooks: WrappingHooks | undefined;

  function startWrapping(): void {
    hooks = createWrappingHooks(
      require(require.resolve('import-in-the-middle/create-hook.mjs')),
      needsWrapper,
    );
    listenToWrappers(sink);
  }

  Module.registerHooks({
    resolve(specifier, context, next) {
      if (isRequire(context)) return next(specifier, context);
      if (requireThroughEsm.mayBeRequire(specifier, context.parentURL)) {
        const resolved = next(specifier, context);
        if (isSelected(resolved.url, sink.watches, announce)) requireThroughEsm.addTarget(resolved.url);
        return resolved;
      }
      if (!hooks) {
        const resolved = next(specifier, context);
        if (needsWrapper(resolved.url)) sink.safely(startWrapping);
        if (!hooks) return resolved;
      }
      return hooks.resolveSync(specifier, context, next);
    },
    load: (url, context, next) => {
      if (isRequire(context)) return next(url, context);
      const loaded = hooks ? hooks.loadSync(url, context, next) : next(url, context);
      // On some versions of Node, Yarn's loader supplies the source of a CommonJS file in a zip archive. Node
      // then runs the file without `Module.prototype._compile`, so the hooks in commonjs.ts miss it. If such
      // a file is watched, `requireThroughEsm` appends a line to its source, which passes the file's exports
      // to the `report` function in `hookEsm`.
      const isSupplied = loaded.format === 'commonjs' && loaded.source != null && url.includes('.zip/');
      if (isSupplied && isSelected(url, sink.watches, announce)) requireThroughEsm.addTarget(url);
      return requireThroughEsm.afterLoad(url, sink.transformer.afterLoad(url, loaded));
    },
  });
  return { watchesChanged() {}, drain() {} };
}

function hookOffThread(sink: Sink): EsmHooks {
  listenToWrappers(sink);
  const { port1, port2 } = new MessageChannel();
  const receive = (message: FromLoaderThread) => {
    if ('report' in message) return sink.onReport(message.report);
    if ('code' in message) return rememberInlineMap(message.path, message.code);
    sink.safely(() => {
      if ('error' in message) throw new Error(message.error);
      const location = locate(message.path);
      if (location) onResolved(sink, location);
    });
  };
  const drain = () => {
    for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1)) {
      receive(next.message);
    }
  };
  port1.on('message', receive).unref();
  inlineMaps.receivePending = drain;
  Module.register(pathToFileURL(require.resolve('#dist/loader-thread')), {
    data: { port: port2 },
    transferList: [port2],
  });
  const currentConfig = (): ToLoaderThread => ({ watches: sink.watches, transform: sink.transformer.spec });
  return { watchesChanged: () => port1.postMessage(currentConfig()), drain };
}

/** Handles a file of a watched package, or a watched built-in, that the ESM loader has resolved. */
function onResolved(sink: Sink, location: PackageFile): void {
  // Load a built-in through the CommonJS hooks now, so that the probes patch it before the importing module
  // reads its exports.
  if (isBuiltIn(location.path)) sink.safely(() => (process.getBuiltinModule ?? require)(location.path));
  else sink.onPackage(location);
}

/**
 * Passes a module that import-in-the-middle has wrapped to the probes. `view` holds the wrapper module's
 * exports: assigning to one of its properties changes the value that importing modules see.
 */
function reportWrapped(
  sink: Sink,
  url: string,
  view: Record<string, unknown>,
  format: string | undefined,
): void {
  const location = locateUrl(url);
  // import-in-the-middle also calls back for modules that another tool's loader has wrapped.
  if (!location || !sink.watches.some((watch) => matchesFile(watch, location))) return;
  const loaded = getWrappedModule(location, url, view, format);
  loaded.addView(view);
  sink.onPackage(location);
  sink.onModule(loaded, lateUrls.has(url));
  loaded.updateViews();
}

function getWrappedModule(
  location: PackageFile,
  url: string,
  view: Record<string, unknown>,
  format?: string,
): LoadedModule {
  if (isBuiltIn(location.path)) return builtInModule(location, view.default);
  if (format === 'commonjs') {
    return commonJsModule(location, require.cache[location.path] ?? { exports: view.default });
  }
  // Copy the original exports, because the patched exports will overwrite them in `view`.
  return esModule(location, { ...view }, new URL(url).search);
}
