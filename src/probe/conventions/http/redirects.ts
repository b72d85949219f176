// Counts redirects for `http.request.resend_count`. HTTP clients do not report that a request is the result
// of a redirect. But they send such a request immediately, and in the same OpenTelemetry context as the
// previous request. So the target URL of a redirect response is remembered briefly for that context, and
// compared with the URLs of the next requests.
import type { Context } from '@opentelemetry/api';

const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);
/** A request that starts later than this after a redirect response is not counted as following it. */
const REDIRECT_WINDOW_MS = 1000;
/**
 * The most pending redirects to keep for one context. This bounds memory if a client does not follow them.
 */
const MAX_PENDING_REDIRECTS = 64;

interface PendingRedirect {
  readonly url: string;
  readonly count: number;
  readonly expiresAt: number;
}

const pendingRedirects = new WeakMap<Context, PendingRedirect[]>();

/**
 * Returns the absolute URL that a response redirects to, or `undefined` if the response is not a redirect.
 */
export function getRedirectTarget(
  url: string,
  status: number,
  header: (name: string) => unknown,
): string | undefined {
  const location = REDIRECT_STATUSES.has(status) ? header('location') : undefined;
  return location == null ? undefined : normalise(String(location), url);
}

/**
 * Remembers a redirect to `url`. If a request for `url` starts soon in the `caller` context,
 * `takeRedirectCount` returns `count`, the number of redirects that led to that request.
 */
export function expectRedirect(caller: Context, url: string, count: number): void {
  const earlier = pendingRedirects.get(caller)?.slice(1 - MAX_PENDING_REDIRECTS) ?? [];
  pendingRedirects.set(caller, [
    ...earlier,
    { url, count, expiresAt: performance.now() + REDIRECT_WINDOW_MS },
  ]);
}

/**
 * Returns how many redirects led to a request for `url` that starts now, and forgets the matching pending
 * redirect. Returns 0 if no pending redirect matches.
 */
export function takeRedirectCount(caller: Context, url: string): number {
  const pending = pendingRedirects.get(caller)?.filter(({ expiresAt }) => expiresAt > performance.now());
  if (!pending) return 0;
  const normalisedUrl = normalise(url);
  const followed = pending.find((redirect) => redirect.url === normalisedUrl);
  const remaining = pending.filter((redirect) => redirect !== followed);
  if (remaining.length > 0) pendingRedirects.set(caller, remaining);
  else pendingRedirects.delete(caller);
  return followed?.count ?? 0;
}

function normalise(url: string, base?: string): string | undefined {
  if (!URL.canParse(url, base)) return undefined;
  const { origin, pathname, search } = new URL(url, base);
  return origin + pathname + search;
}
