import { readFileSync } from 'node:fs';
import { isBuiltin, type LoadFnOutput } from 'node:module';

/**
 * The `Symbol.for` key of a function on `process` that passes a file's exports to the probes. `esm.ts`
 * defines the function, and `afterLoad` below appends a call of it to each file that a probe wants to patch.
 */
export const REPORT_EXPORTS = 'probewright.report-exports';

/**
 * Handles `require` calls that go through the ESM hooks and not through the CommonJS loader. Node 20 and 22
 * do that for every `require` in a CommonJS file whose source came from a loader hook or from type stripping.
 *
 * Neither of the usual ways to intercept a module works for such a call: the CommonJS hooks never see it, and
 * `require` would crash if it were redirected to import-in-the-middle's wrapper, which is an ES module. So a
 * target (a file that a probe wants to patch) that is loaded this way gets one more line of source, which
 * reports its exports.
 */
export class RequireThroughEsm {
  readonly #commonJsUrls = new Set<string | undefined>();
  readonly #targets = new Set<string>();

  /**
   * Whether a call of the `resolve` hook may come from a `require`. Such a call has two signs: the parent is
   * a CommonJS file, and Node has already turned the specifier into a file URL or a built-in's name.
   */
  mayBeRequire(specifier: string, parentUrl: string | undefined): boolean {
    return (specifier.startsWith('file:') || isBuiltin(specifier)) && this.#commonJsUrls.has(parentUrl);
  }

  addTarget(url: string): void {
    this.#targets.add(url);
  }

  /** Remembers each CommonJS file for `mayBeRequire`, and appends the reporting line to a target's source. */
  afterLoad(url: string, loaded: LoadFnOutput): LoadFnOutput {
    if (!loaded.format?.startsWith('commonjs')) return loaded;
    this.#commonJsUrls.add(url);
    if (!this.#targets.has(url)) return loaded;
    const source = Buffer.from((loaded.source ?? readFileSync(new URL(url))) as string);
    return { ...loaded, source: `${source}\n;process[Symbol.for('${REPORT_EXPORTS}')](module, __filename);` };
  }
}
