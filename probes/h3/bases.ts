import { around, type Wrapper } from 'probewright/probe';

/**
 * The most base paths that are remembered. The limit bounds memory, since an app may register a new base path
 * during every request.
 */
const MAX_BASES = 1000;
/**
 * A stripped prefix with more path segments than this is never accepted as a base path. The limit bounds the
 * work per request.
 */
const MAX_DEPTH = 16;

const splitSegments = (path: string): string[] => path.split('/').filter(Boolean);

/**
 * The base paths on which the app has mounted handlers, such as `/api` in `app.use('/api', handler)`.
 *
 * A base belongs in `http.route`, but h3 strips it from the request's path without recording it. The probe
 * recovers the base by comparing the current path with the original path. But the app may also strip
 * segments, such as a tenant's name, and those must not end up in `http.route`. So a stripped prefix is
 * accepted only if it consists of bases that were passed to `add`.
 */
export class Bases {
  readonly #known = new Set<string>();

  /** Wraps a function whose first argument is a base, to register that base. */
  readonly recordingWrapper: Wrapper = around({ before: (_, [base]) => this.add(base) });

  add(base: unknown): void {
    if (typeof base === 'string' && this.#known.size < MAX_BASES) {
      this.#known.add(splitSegments(base).join('/'));
    }
  }

  /**
   * Returns the prefix that was stripped from `fullPath` to leave `remainingPath`, or `''` if the paths are
   * equal. Returns `undefined` if the prefix is not a sequence of known bases.
   */
  findStrippedPrefix(fullPath: string, remainingPath: string): string | undefined {
    if (fullPath === remainingPath) return '';
    const segments = splitSegments(fullPath);
    const depth = segments.length - splitSegments(remainingPath).length;
    if (depth <= 0) return undefined;
    const stripped = segments.slice(0, depth);
    // `starts` collects each index `i` for which `stripped.slice(0, i)` is a sequence of known bases.
    const starts = [0];
    for (let end = 1; end <= Math.min(depth, MAX_DEPTH); end++) {
      const endsBase = starts.some((start) => this.#known.has(stripped.slice(start, end).join('/')));
      if (endsBase) starts.push(end);
    }
    return starts.at(-1) === depth ? `/${stripped.join('/')}` : undefined;
  }
}
