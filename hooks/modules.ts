import type { PackageFile } from './targets.js';

type Bindings = Record<string, unknown>;

/**
 * One evaluation of a module, however many times it is imported or required.
 *
 * Probes patch the module by changing `exports`, but that alone does not change what `import` statements see.
 * To reach the importers, this class needs a "view": an object with one property per export, where assigning
 * to a property changes the importers' binding. A view comes from import-in-the-middle or, in a bundled app,
 * from Probewright's bundler plugin. `updateViews` copies the probes' changes to each view.
 */
export class LoadedModule {
  readonly location: PackageFile;
  readonly #holder: { exports: unknown };
  readonly #isEsm: boolean;
  /** Maps each view to the values that it had when it was added or last updated. */
  readonly #views = new Map<Bindings, Bindings>();

  private constructor(location: PackageFile, holder: { exports: unknown }, isEsm: boolean) {
    this.location = location;
    this.#holder = holder;
    this.#isEsm = isEsm;
  }

  static commonJs(location: PackageFile, module: { exports: unknown }): LoadedModule {
    return new LoadedModule(location, module, false);
  }

  /**
   * An ES module's namespace is read-only, so `exports` is a writable object that reads through to the
   * namespace.
   */
  static esm(location: PackageFile, namespace: Bindings): LoadedModule {
    const exports: Bindings = Object.create(null, { [Symbol.toStringTag]: { value: 'Module' } });
    for (const name of Object.keys(namespace)) {
      const set = (value: unknown) => Object.defineProperty(exports, name, { value, writable: true });
      Object.defineProperty(exports, name, {
        get: () => namespace[name],
        set,
        enumerable: true,
        configurable: true,
      });
    }
    return new LoadedModule(location, { exports }, true);
  }

  /** `module.exports`, or the named exports of an ES module. */
  get exports(): unknown {
    return this.#holder.exports;
  }

  set exports(exports: unknown) {
    this.#holder.exports = exports;
  }

  /** The object and key that hold `module.exports` or the default export, for wrapping that value itself. */
  get defaultProperty(): [holder: object, key: string] {
    return this.#isEsm ? [this.exports as object, 'default'] : [this.#holder, 'exports'];
  }

  /**
   * Whether an export of this ES module has been replaced. `LoadedModule.esm` defines each export as an
   * accessor, whose setter turns the export into a data property. So any data property is a replaced export.
   */
  get isRebound(): boolean {
    const descriptors = Object.values(Object.getOwnPropertyDescriptors(this.exports));
    return descriptors.some((descriptor) => 'value' in descriptor);
  }

  /** Registers a view, so that `updateViews` updates it. */
  addView(view: Bindings): void {
    if (!this.#views.has(view)) this.#views.set(view, { ...view });
  }

  /**
   * Copies replaced exports to the views, so that `import` statements see them. For a CommonJS module, only
   * exports that are functions are copied.
   */
  updateViews(): void {
    for (const [view, published] of this.#views) {
      for (const name of Object.keys(published)) {
        const value = this.#ownValue(name);
        if (!this.#isEsm && typeof value !== 'function') continue;
        if (value === published[name]) continue;
        published[name] = value;
        view[name] = value;
      }
    }
  }

  #ownValue(name: string): unknown {
    if (this.#isEsm) return (this.exports as Bindings)[name];
    if (name === 'default' || name === 'module.exports') return this.exports;
    // Read the descriptor to avoid calling getters, some of which load code or print deprecation warnings.
    return Object.getOwnPropertyDescriptor(Object(this.exports), name)?.value;
  }
}
