// The agent's module hooks see only what passes through Node's loaders, so they miss the modules that a
// bundler has inlined. Probewright's bundler plugin therefore adds code to the bundle that reports each such
// module to `BundledModules`. That class forwards the reports to a `Sink`, which passes them to the probes.
import { existsSync, realpathSync } from 'node:fs';
import { createRequire, isBuiltin } from 'node:module';
import { join, resolve } from 'node:path';
import { isModuleNamespaceObject } from 'node:util/types';
import { reportLoadedCommonJs } from './commonjs.js';
import { mayBeEsm } from './esm-wrapper.js';
import { LoadedModule } from './modules.js';
import { findPackage } from './packages.js';
import { commonJsModule, esModule, getOrCreatePermanent } from './registry.js';
import type { Sink } from './sink.js';
import { matchesPackage, type PackageFile } from './targets.js';

type Bindings = Record<string, unknown>;

/** A file of a package that the bundler has inlined. The plugin records these fields at build time. */
export interface BundledFile {
  readonly package: string;
  readonly version: string;
  /** The file's path, relative to the package's folder. */
  readonly file: string;
  /** Whether the file is an entry point of the package. */
  readonly isEntry: boolean;
}

/**
 * Receives the modules that a bundle contains or imports. No method throws. Bundles built by other versions
 * of Probewright call these methods by name, so do not rename them.
 */
export class BundledModules {
  readonly #sink: Sink;
  readonly #hasEsmHooks: () => boolean;
  readonly #rebound = new Set<string>();
  #count = 0;
  /** Whether a bundle has started in this thread. */
  isInUse = false;

  constructor(sink: Sink, hasEsmHooks: () => boolean) {
    this.#sink = sink;
    this.#hasEsmHooks = hasEsmHooks;
  }

  /** Reports an inlined CommonJS module after it has run. */
  commonJs(file: BundledFile, module: { exports: unknown }): void {
    this.#sink.safely(() => this.#report(LoadedModule.commonJs(locationOf(file), module)));
  }

  /**
   * Reports an inlined ES module. `namespace` holds what the module re-exports with `export *`. For every
   * other export, the bundler plugin has generated a getter and a setter on `view`. Assigning a probe's
   * wrapper to a property of `view` changes what the module's importers see.
   */
  esm(file: BundledFile, namespace: Bindings, view: Bindings): void {
    this.#sink.safely(() => {
      const module = LoadedModule.esm(locationOf(file), { ...namespace, ...view });
      module.addView(view);
      this.#report(module);
    });
  }

  /**
   * Records that the bundle will replace its imports of the package `name` with the result of `external()`.
   * The agent normally warns about a package that loaded before the probes started. It skips that warning for
   * this package, because the bundle still gets the probes' wrappers.
   */
  willRebind(name: string): void {
    this.#rebound.add(name);
  }

  /** Whether `willRebind` was called for the module's package. */
  rebinds({ location }: LoadedModule): boolean {
    return this.#rebound.has(location.copy.name);
  }

  /**
   * Reports a package that the bundle imports from node_modules instead of inlining it. Node evaluates such
   * an import before the bundle's code starts the agent, so the module hooks never see it. Returns a copy of
   * `namespace` in which each function that a probe has wrapped is replaced by its wrapper.
   */
  external(name: string, namespace: Bindings, isEntry: boolean): Bindings {
    const view = { ...namespace };
    this.#sink.safely(() => {
      const entry = resolve(process.argv[1] ?? 'app');
      const load = createRequire(existsSync(entry) ? realpathSync(entry) : entry);
      const root = load.resolve
        .paths(name)
        ?.map((folder) => join(folder, name))
        .find(existsSync);
      const copy = root && findPackage(join(realpathSync(root), 'package.json'));
      if (!copy) return;
      const watches = this.#sink.watches.filter((watch) => matchesPackage(watch, copy));
      const commonJsPath = copy.entries.find((path) => isImportedCommonJs(load.cache[path], namespace));
      const path = commonJsPath ?? copy.entries.find(isEsmFile);
      if (path === undefined) return;
      this.#sink.onPackage({ path, copy });

      if (!commonJsPath) {
        // A probe may target files of an ES module package other than its entry point. Node has already
        // evaluated those files, so requiring them does not run them again, but it lets the agent's `require`
        // hook report them.
        const targetFiles = watches.flatMap(({ file }) => (file ? join(copy.root, file) : []));
        for (const file of targetFiles.filter(isEsmFile)) load(file);
      }
      if (!isEntry) return;
      const module = commonJsPath
        ? commonJsModule({ path, copy }, load.cache[commonJsPath] as NodeJS.Module)
        : esModule({ path, copy }, namespace);
      module.addView(view);
      this.#sink.onModule(module, false);
      module.updateViews();
    });
    return view;
  }

  /**
   * Reports the Node built-ins that the bundle imports. Without the ESM hooks nothing sees an `import` of a
   * built-in, so each one that a probe targets is loaded again with `require`, which is hooked. The
   * bundle may name a built-in that this version of Node lacks, in an optional `import()`.
   */
  builtIns(names: readonly string[]): void {
    if (this.#hasEsmHooks()) return;
    this.#sink.safely(() => {
      for (const name of names.filter(isBuiltin)) {
        if (this.#sink.watches.some((watch) => watch.package === name)) require(name);
      }
      reportLoadedCommonJs(this.#sink);
    });
  }

  #report(module: LoadedModule): void {
    getOrCreatePermanent(`bundled ${this.#count++}`, () => module);
    this.#sink.onModule(module, false);
  }
}

function locationOf({ package: name, version, file, isEntry }: BundledFile): PackageFile {
  const path = join(name, file);
  return { path, copy: { name, version, root: name, entries: isEntry ? [path] : [] } };
}

function isEsmFile(path: string): boolean {
  return existsSync(path) && mayBeEsm(path);
}

/** Whether `namespace` is the result of importing the CommonJS `module`. */
function isImportedCommonJs(module: NodeJS.Module | undefined, namespace: Bindings): boolean {
  return module !== undefined && !isModuleNamespaceObject(module.exports) && 'default' in namespace;
}
