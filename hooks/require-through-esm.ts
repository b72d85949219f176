import { readFileSync } from 'node:fs';
import { isBuiltin, type LoadFnOutput } from 'node:module';

/**
 * The `Symbol.for` key of a function on `process`. The line appended to a target calls it to report the
 * module.
 */
export const REPORT_EXPORTS = 'probewright.report-exports';

/**
 * Handles `require` calls that go through the ESM hooks and not through the CommonJS loader. Node 20 and 22
 * do that for every `require` in a CommonJS file whose source came from a loader hook or from type stripping.
 *
 * The CommonJS hooks never see such a call, and `require` would crash on import-in-the-middle's ES module
 * wrapper. So a target that is loaded this way gets one more line of source, which reports its exports.
 */
export class RequireThroughEsm {
  readonly #commonJsUrls = new Set<string | undefined>();
  readonly #targets = new Set<string>();

  /**
   * Whether a resolve request may be such a `require`. Node passes these on as a file URL or a built-in's
   * name.
   */
  mayBeRequire(specifier: string, parentUrl: string | undefined): boolean {
    return (specifier.startsWith('file:') || isBuiltin(specifier)) && this.#commonJsUrls.has(parentUrl);
  }

  addTarget(url: string): void {
    this.#targets.add(url);
  }

  /** Records CommonJS files as possible parents, and appends the reporting line to the source of a target. */
  afterLoad(url: string, loaded: LoadFnOutput): LoadFnOutput {
    if (!loaded.format?.startsWith('commonjs')) return loaded;
    this.#commonJsUrls.add(url);
    if (!this.#targets.has(url)) return loaded;
    const source = Buffer.from((loaded.source ?? readFileSync(new URL(url))) as string);
    return { ...loaded, source: `${source}\n;process[Symbol.for('${REPORT_EXPORTS}')](module, __filename);` };
  }
}
