import { around, type Wrapper } from 'probewright/probe';

/** An app may make a base for each request. */
const MAX_BASES = 1000;
const MAX_DEPTH = 16;

const segmentsOf = (path: string): string[] => path.split('/').filter(Boolean);

/**
 * The paths on which handlers are mounted. h3 takes such a base off a request's path and keeps no note of it.
 * So may the app, with a tenant's name, and that must not get into a route.
 */
export class Bases {
  readonly #known = new Set<string>();

  /** For a function that takes a base first. */
  readonly noting: Wrapper = around({ before: (_, [base]) => this.add(base) });

  add(base: unknown): void {
    if (typeof base === 'string' && this.#known.size < MAX_BASES) this.#known.add(segmentsOf(base).join('/'));
  }

  /** What has been taken off `whole` to leave `rest`, if that consists of bases. */
  between(whole: string, rest: string): string | undefined {
    if (whole === rest) return '';
    const segments = segmentsOf(whole);
    const depth = segments.length - segmentsOf(rest).length;
    if (depth <= 0) return undefined;
    const taken = segments.slice(0, depth);
    // The places at which a base may begin.
    const starts = [0];
    for (let end = 1; end <= Math.min(depth, MAX_DEPTH); end++)
      if (starts.some((start) => this.#known.has(taken.slice(start, end).join('/')))) starts.push(end);
    return starts.at(-1) === depth ? `/${taken.join('/')}` : undefined;
  }
}
