import { BundleOffers } from './bundles.js';
import { catchUpOnBuiltIns, catchUpOnCommonJs } from './commonjs.js';
import { catchUpOnEsm } from './earlier-imports.js';
import { type EsmHooks, hookEsm } from './esm.js';
import type { LoadedModule } from './modules.js';
import type { PackageCopy } from './packages.js';
import { permanentModules } from './registry.js';
import { hookRequire } from './require.js';
import type { Sink } from './sink.js';
import type { Watch } from './targets.js';
import { Transformer, type TransformSpec } from './transform.js';

export type { BundledFile, BundleOffers } from './bundles.js';
export { isSingleExecutable } from './commonjs.js';
export { usesLoaderThread } from './esm.js';
export type { LoadedModule } from './modules.js';
export type { PackageCopy } from './packages.js';
export { covers, isBuiltIn, selects, type Watch } from './targets.js';

/** The same package or module may be reported more than once, and so may another listener's. */
export interface Listener {
  watches(): readonly Watch[];
  onPackage(copy: PackageCopy): void;
  /** A module is `late` when the app may already hold references to its exports. */
  onModule(module: LoadedModule, late: boolean): void;
  onError(error: unknown): void;
}

export interface Interception {
  /** Reads the watches again, and reports the CommonJS and built-in modules that are loaded already. */
  refresh(): void;
  /** Reports the ES modules that are loaded already. This takes some tens of milliseconds. */
  findEarlierImports(): Promise<void>;
  /** Delivers every report that is still on its way. */
  drain(): void;
  stop(): void;
}

const listeners = new Set<Listener>();

let onReport: (report: unknown) => void = () => {};

function fail(error: unknown): void {
  for (const listener of listeners) listener.onError(error);
}

const sink = {
  watches: [] as readonly Watch[],
  transformer: new Transformer((report) => onReport(report), fail),
  sawReport: (report): void => sink.safely(() => onReport(report)),
  sawPackage: ({ copy }) => tell((listener) => listener.onPackage(copy)),
  sawModule: (module, late) => tell((listener) => listener.onModule(module, late)),
  safely(work) {
    try {
      work();
    } catch (error) {
      fail(error);
    }
  },
} satisfies Sink;

function tell(report: (listener: Listener) => void): void {
  for (const listener of listeners) sink.safely(() => report(listener));
}

// Loader hooks cannot be removed on every Node version, so one set serves the process for good.
let requireWatchesChanged: (() => void) | undefined;
let hasTriedEsm = false;
let esm: EsmHooks | undefined;

/** Delivers every report that is still on its way from the loader thread. */
export function drainReports(): void {
  esm?.drain();
}

/** Sets the one transform that source passes through from now on, once the hooks are installed. */
export function setTransform(spec: TransformSpec, listener: (report: unknown) => void): void {
  sink.transformer.spec = spec;
  onReport = listener;
  esm?.watchesChanged();
}

/** Installs the hooks if need be. Nothing is watched until the first `refresh()`. */
export function intercept(listener: Listener): Interception {
  const interception = listen(listener);
  if (!hasTriedEsm) {
    hasTriedEsm = true;
    sink.safely(() => {
      esm = hookEsm(sink);
    });
  }
  return interception;
}

/** The same without the hooks for ES modules, which come too late in a bundle and need files of their own. */
export function interceptInBundle(listener: Listener): Interception {
  hasTriedEsm = true;
  return listen(listener);
}

/** What a bundle calls to offer the modules that no hook can see. */
export const bundles: BundleOffers = new BundleOffers(sink, () => esm !== undefined);

function listen(listener: Listener): Interception {
  listeners.add(listener);
  requireWatchesChanged ??= hookRequire(sink);
  const readWatches = () => {
    sink.watches = [...listeners].flatMap((each) => each.watches());
    requireWatchesChanged?.();
    esm?.watchesChanged();
  };
  return {
    refresh() {
      readWatches();
      sink.safely(() => catchUpOnBuiltIns(sink));
      sink.safely(() => catchUpOnCommonJs(sink));
      for (const module of permanentModules()) sink.sawModule(module, true);
    },
    findEarlierImports: async () => esm && catchUpOnEsm(sink),
    drain: drainReports,
    stop() {
      listeners.delete(listener);
      readWatches();
    },
  };
}
