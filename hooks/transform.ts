// Lets the module hooks rewrite each file's source as it loads. Probewright uses this to add tracing code to
// the functions that the user has selected.
import type { LoadFnOutput } from 'node:module';
import { fileURLToPath } from 'node:url';
import { endsWithInlineMap } from './inline-maps.js';

/**
 * Called with a file's source before the file runs. Returns `undefined` to ignore the file, or an object
 * with:
 * - `source`: the new source, or `undefined` to keep the old one.
 * - `report`: data about the file, such as which functions were selected. `Transformer` passes the report to
 *   its `onReport` callback.
 */
export type Transform<Report = unknown> = (
  path: string,
  source: string | ArrayBufferView,
) => { readonly source: string | undefined; readonly report: Report } | undefined;

/** Describes a transform as plain data, so that Node's loader thread can create its own instance. */
export interface TransformSpec {
  /** A CommonJS file whose `createTransform(settings)` returns the transform. */
  readonly module: string;
  readonly settings: unknown;
}

const NOT_CODE = new Set<unknown>(['builtin', 'json', 'wasm', 'addon']);
const TYPESCRIPT_FILE = /\.c?tsx?$/;

/** Applies the current transform in one thread. If the transform throws, the source stays unchanged. */
export class Transformer {
  readonly #onReport: (report: unknown) => void;
  readonly #onError: (error: unknown) => void;
  readonly #onInlineMap: (path: string, code: string) => void;
  #spec: TransformSpec | undefined;
  #transform: Transform | undefined;
  /** Prevents recursion: the transform lazily requires its own files, which pass through the same hooks. */
  #isBusy = false;

  constructor(
    onReport: (report: unknown) => void,
    onError: (error: unknown) => void,
    onInlineMap: (path: string, code: string) => void,
  ) {
    this.#onInlineMap = onInlineMap;
    this.#onReport = onReport;
    this.#onError = onError;
  }

  get spec(): TransformSpec | undefined {
    return this.#spec;
  }

  set spec(spec: TransformSpec | undefined) {
    this.#spec = spec;
    this.#transform = undefined;
  }

  apply<Source extends string | ArrayBufferView>(path: string, source: Source): Source | string {
    const output = this.#transformSource(path, source);
    if (typeof output === 'string' && endsWithInlineMap(output)) this.#onInlineMap(path, output);
    return output;
  }

  #transformSource<Source extends string | ArrayBufferView>(path: string, source: Source): Source | string {
    if (!this.#spec || this.#isBusy) return source;
    this.#isBusy = true;
    try {
      this.#transform ??= require(this.#spec.module).createTransform(this.#spec.settings) as Transform;
      const result = this.#transform(path, source);
      if (result) this.#onReport(result.report);
      return result?.source ?? source;
    } catch (error) {
      this.#onError(error);
      return source;
    } finally {
      this.#isBusy = false;
    }
  }

  /**
   * Transforms the result of an ESM `load` hook. For a CommonJS file, that result usually has no source. Such
   * a file is transformed later, by the hook on `Module.prototype._compile`.
   */
  afterLoad(url: string, loaded: LoadFnOutput): LoadFnOutput {
    const { source, format } = loaded;
    const isImportWrapper = url.includes('iitm=');
    if (NOT_CODE.has(format) || !url.startsWith('file:') || isImportWrapper) return loaded;
    if (source == null) {
      return this.#spec && TYPESCRIPT_FILE.test(url)
        ? this.#transformOnAssignment(fileURLToPath(url), loaded)
        : loaded;
    }
    const input = typeof source === 'string' || ArrayBuffer.isView(source) ? source : new Uint8Array(source);
    const output = this.apply(fileURLToPath(url), input);
    return output === input ? loaded : { ...loaded, source: output as string };
  }

  /**
   * Handles a CommonJS TypeScript file under tsx. If tsx's loader was registered after these hooks, it
   * receives this `load` result, compiles the file itself and assigns the code to the result's `source`. The
   * file then never reaches `_compile`. So the result gets a `source` setter, which transforms the code that
   * tsx assigns.
   */
  #transformOnAssignment(path: string, loaded: LoadFnOutput): LoadFnOutput {
    let { source } = loaded;
    const set = (assigned: typeof source) => {
      source = typeof assigned === 'string' ? this.apply(path, assigned) : assigned;
    };
    return Object.defineProperty({ ...loaded }, 'source', { get: () => source, set, enumerable: true });
  }
}
