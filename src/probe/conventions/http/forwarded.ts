import { parseAuthority } from './urls.js';

export type Headers = Readonly<Record<string, string | string[] | undefined>>;

/** The scheme, host and client address of a request before it passed through any proxy. */
export interface OriginalRequest {
  readonly scheme: string | undefined;
  readonly authority: string | undefined;
  readonly client: string | undefined;
}

const NOT_FORWARDED: OriginalRequest = { scheme: undefined, authority: undefined, client: undefined };

/** Parses the `Forwarded` and `X-Forwarded-*` headers. `Forwarded` takes precedence. */
export function readForwarded(headers: Headers): OriginalRequest {
  const anyHeader =
    headers.forwarded ??
    headers['x-forwarded-for'] ??
    headers['x-forwarded-proto'] ??
    headers['x-forwarded-host'];
  if (anyHeader === undefined) return NOT_FORWARDED;
  const forwarded = firstItem(headers.forwarded);
  const scheme = (
    findParameter(forwarded, 'proto=') ?? firstItem(headers['x-forwarded-proto'])
  )?.toLowerCase();
  const client = findParameter(forwarded, 'for=') ?? firstItem(headers['x-forwarded-for']);
  return {
    // The scheme becomes a metric attribute. Accept only known values, so that a client cannot raise the
    // metric's cardinality by sending made-up schemes.
    scheme: scheme === 'http' || scheme === 'https' ? scheme : undefined,
    authority: findParameter(forwarded, 'host=') ?? firstItem(headers['x-forwarded-host']),
    client: client && parseAuthority(client).host,
  };
}

function firstItem(header: string | string[] | undefined): string | undefined {
  if (header === undefined) return undefined;
  return String(header).split(',', 1)[0]?.trim() || undefined;
}

/**
 * Returns a parameter's value from one element of a `Forwarded` header, such as `for=1.2.3.4;proto=https`.
 */
function findParameter(element: string | undefined, prefix: string): string | undefined {
  const pair = element
    ?.split(';')
    .map((part) => part.trim())
    .find((part) => part.toLowerCase().startsWith(prefix));
  return pair?.slice(prefix.length).replaceAll('"', '') || undefined;
}
