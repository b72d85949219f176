import type { LoadedModule } from './modules.js';
import type { PackageFile, Watch } from './targets.js';
import type { Transformer } from './transform.js';

/**
 * Receives the events of the CommonJS and ESM hooks, and forwards them to the listeners that were registered
 * with `intercept()` in index.ts, such as the probe manager. No method throws.
 */
export interface Sink {
  /** The packages and files that the listeners have asked to intercept. */
  readonly watches: readonly Watch[];
  readonly transformer: Transformer;
  /**
   * Called when Node's loader thread has transformed a file's source to add tracing code. `report` describes
   * what the transform found in the file. It is forwarded to the listener given to `setTransform()` in
   * index.ts.
   */
  onReport(report: unknown): void;
  /**
   * Called when any file of a package named in `watches` loads, even if the watch asks for a different file
   * or version.
   */
  onPackage(location: PackageFile): void;
  /**
   * Called after a module that matches one of `watches` has run. `late` means that the app may already hold
   * references to the module's unpatched exports.
   */
  onModule(module: LoadedModule, late: boolean): void;
  /** Runs `work`, and passes any exception to the listeners' `onError` so that it cannot reach the app. */
  safely(work: () => void): void;
}
