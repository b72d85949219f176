import type { Context } from '@opentelemetry/api';

const STATUSES = new Set([301, 302, 303, 307, 308]);
const PATIENCE_MS = 1000;
const MAX_EXPECTED = 64;

interface Expected {
  readonly url: string;
  readonly count: number;
  readonly until: number;
}

// No client says that a request follows a redirect, but each sends it at once, and in the context of the one before.
const expected = new WeakMap<Context, Expected[]>();

/** Where a response sends its client, if anywhere. */
export function redirectTarget(
  url: string,
  status: number,
  header: (name: string) => unknown,
): string | undefined {
  const location = STATUSES.has(status) ? header('location') : undefined;
  return location == null ? undefined : normalise(String(location), url);
}

/** Notes that a request for `url` would be the caller's `count`th redirect in a row. */
export function expectRedirect(caller: Context, url: string, count: number): void {
  const earlier = expected.get(caller)?.slice(1 - MAX_EXPECTED) ?? [];
  expected.set(caller, [...earlier, { url, count, until: performance.now() + PATIENCE_MS }]);
}

/** How many redirects have led to a request that starts now. */
export function redirectsBefore(caller: Context, url: string): number {
  const waiting = expected.get(caller)?.filter(({ until }) => until > performance.now());
  if (!waiting) return 0;
  const wanted = normalise(url);
  const followed = waiting.find((each) => each.url === wanted);
  const rest = waiting.filter((each) => each !== followed);
  if (rest.length > 0) expected.set(caller, rest);
  else expected.delete(caller);
  return followed?.count ?? 0;
}

function normalise(url: string, base?: string): string | undefined {
  if (!URL.canParse(url, base)) return undefined;
  const { origin, pathname, search } = new URL(url, base);
  return origin + pathname + search;
}
