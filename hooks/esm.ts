import Module from 'node:module';
import { pathToFileURL } from 'node:url';
import { MessageChannel, receiveMessageOnPort } from 'node:worker_threads';
import type * as Iitm from 'import-in-the-middle';
// @ts-expect-error: it comes without types
import { supportsSyncHooks } from 'import-in-the-middle/supports-sync-hooks.mjs';
import { offerFile } from './commonjs.js';
import { REPORT_EXPORTS, RequireDetour } from './detour.js';
import { createWrappingHooks, isSelected, shouldWrap, type WrappingHooks } from './esm-wrapper.js';
import type { FromLoaderThread, ToLoaderThread } from './loader-thread.js';
import type { LoadedModule } from './modules.js';
import { builtInModule, commonJsModule, esModule } from './registry.js';
import type { Sink } from './sink.js';
import { isBuiltIn, type Location, locate, locateUrl, selects } from './targets.js';

export interface EsmHooks {
  watchesChanged(): void;
  /** Delivers what the loader thread has seen and not yet got through. */
  drain(): void;
}

/** URLs that were evaluated before they were watched, and are imported again only to reach them. */
export const lateUrls = new Set<string>();

/** Whether this version of Node runs the ESM hooks on its loader thread, for lack of sound synchronous hooks. */
export const usesLoaderThread = (): boolean => !supportsSyncHooks();

export function hookEsm(sink: Sink): EsmHooks {
  const hooks = usesLoaderThread() ? hookOffThread(sink) : hookInThread(sink);
  const report = (module: NodeJS.Module, file: string) =>
    sink.safely(() => {
      hooks.drain();
      offerFile(sink, file, module, false);
    });
  Object.defineProperty(process, Symbol.for(REPORT_EXPORTS), { value: report, configurable: true });
  return hooks;
}

function listenToWrappers(sink: Sink): void {
  const { addHook } = require('import-in-the-middle') as typeof Iitm;
  addHook((url, view, _specifier, format) => sink.safely(() => offer(sink, url, view, format)));
}

/** The CommonJS loader passes through these hooks too, on its way to its own. A detour has the conditions of an import. */
const isRequire = ({ conditions }: { conditions?: string[] }): boolean =>
  conditions?.includes('require') === true;

function hookInThread(sink: Sink): EsmHooks {
  const announce = (location: Location) => notice(sink, location);
  const wants = (url: string) => shouldWrap(url, sink.watches, announce);
  const detour = new RequireDetour();
  // Most apps have no ES module to wrap, and are spared loading the wrapper and passing through it.
  let hooks: WrappingHooks | undefined;
  Module.registerHooks({
    resolve(specifier, context, next) {
      if (isRequire(context)) return next(specifier, context);
      const isDetour = detour.mayBeTaken(specifier, context.parentURL);
      if (hooks && !isDetour) return hooks.resolveSync(specifier, context, next);
      const resolved = next(specifier, context);
      if (isDetour) {
        if (isSelected(resolved.url, sink.watches, announce)) detour.addTarget(resolved.url);
      } else if (wants(resolved.url)) {
        sink.safely(() => {
          hooks = createWrappingHooks(
            require(require.resolve('import-in-the-middle/create-hook.mjs')),
            wants,
          );
          listenToWrappers(sink);
        });
      }
      return hooks && !isDetour ? hooks.resolveSync(specifier, context, next) : resolved;
    },
    load: (url, context, next) => {
      if (isRequire(context)) return next(url, context);
      const loaded = hooks ? hooks.loadSync(url, context, next) : next(url, context);
      // On some versions of Node, Yarn's loader supplies a zipped CommonJS file's source, which then skips `_compile`.
      const isSupplied = loaded.format === 'commonjs' && loaded.source != null && url.includes('.zip/');
      if (isSupplied && isSelected(url, sink.watches, announce)) detour.addTarget(url);
      return detour.afterLoad(url, sink.transformer.afterLoad(url, loaded));
    },
  });
  return { watchesChanged() {}, drain() {} };
}

function hookOffThread(sink: Sink): EsmHooks {
  listenToWrappers(sink);
  const { port1, port2 } = new MessageChannel();
  const receive = (message: FromLoaderThread) => {
    if ('report' in message) return sink.sawReport(message.report);
    sink.safely(() => {
      if ('error' in message) throw new Error(message.error);
      const location = locate(message.path);
      if (location) notice(sink, location);
    });
  };
  const drain = () => {
    for (let next = receiveMessageOnPort(port1); next; next = receiveMessageOnPort(port1))
      receive(next.message);
  };
  port1.on('message', receive).unref();
  Module.register(pathToFileURL(require.resolve('#dist/loader-thread')), {
    data: { port: port2 },
    transferList: [port2],
  });
  const orders = (): ToLoaderThread => ({ watches: sink.watches, transform: sink.transformer.spec });
  return { watchesChanged: () => port1.postMessage(orders()), drain };
}

function notice(sink: Sink, location: Location): void {
  // Asking for a built-in takes it past its hook, before the importer reads its exports.
  if (isBuiltIn(location.path)) sink.safely(() => (process.getBuiltinModule ?? require)(location.path));
  else sink.sawPackage(location);
}

function offer(sink: Sink, url: string, view: Record<string, unknown>, format: string | undefined): void {
  const location = locateUrl(url);
  // Another tool's loader may have wrapped this module.
  if (!location || !sink.watches.some((watch) => selects(watch, location))) return;
  const loaded = moduleBehind(location, url, view, format);
  loaded.addView(view);
  sink.sawPackage(location);
  sink.sawModule(loaded, lateUrls.has(url));
  loaded.publish();
}

function moduleBehind(
  at: Location,
  url: string,
  view: Record<string, unknown>,
  format?: string,
): LoadedModule {
  if (isBuiltIn(at.path)) return builtInModule(at, view.default);
  if (format === 'commonjs') return commonJsModule(at, require.cache[at.path] ?? { exports: view.default });
  // A snapshot, because publishing writes to the view.
  return esModule(at, { ...view }, new URL(url).search);
}
