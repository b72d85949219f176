import { parseAuthority } from './urls.js';

export type Headers = Readonly<Record<string, string | string[] | undefined>>;

/** The request as its first sender made it, before any proxy. */
export interface OriginalRequest {
  readonly scheme: string | undefined;
  readonly authority: string | undefined;
  readonly client: string | undefined;
}

const NOT_FORWARDED: OriginalRequest = { scheme: undefined, authority: undefined, client: undefined };

export function readForwarded(headers: Headers): OriginalRequest {
  const anyHeader =
    headers.forwarded ??
    headers['x-forwarded-for'] ??
    headers['x-forwarded-proto'] ??
    headers['x-forwarded-host'];
  if (anyHeader === undefined) return NOT_FORWARDED;
  const forwarded = firstItem(headers.forwarded);
  const scheme = (parameter(forwarded, 'proto=') ?? firstItem(headers['x-forwarded-proto']))?.toLowerCase();
  const client = parameter(forwarded, 'for=') ?? firstItem(headers['x-forwarded-for']);
  return {
    // The scheme is a metric attribute, so a caller must not be able to make up new ones.
    scheme: scheme === 'http' || scheme === 'https' ? scheme : undefined,
    authority: parameter(forwarded, 'host=') ?? firstItem(headers['x-forwarded-host']),
    client: client && parseAuthority(client).host,
  };
}

function firstItem(header: string | string[] | undefined): string | undefined {
  if (header === undefined) return undefined;
  return String(header).split(',', 1)[0]?.trim() || undefined;
}

function parameter(element: string | undefined, prefix: string): string | undefined {
  const pair = element
    ?.split(';')
    .map((each) => each.trim())
    .find((each) => each.toLowerCase().startsWith(prefix));
  return pair?.slice(prefix.length).replaceAll('"', '') || undefined;
}
