// Parses and redacts URLs as they appear on the wire. Unlike `URL`, these functions never throw or normalise.
import { matchesAny } from '../../../base/wildcards.js';

export interface Authority {
  readonly host: string;
  readonly port: number | undefined;
}

const MAX_PORT = 65535;

/**
 * Splits `host`, `host:port` or `[ipv6]:port`, dropping any credentials. An invalid port becomes `undefined`.
 */
export function parseAuthority(authority: string): Authority {
  const text = authority.slice(authority.lastIndexOf('@') + 1);
  const lastColon = text.lastIndexOf(':');
  const closingBracket = text.startsWith('[') ? text.indexOf(']') : -1;
  if (closingBracket !== -1) {
    const port = lastColon > closingBracket ? parsePort(text.slice(lastColon + 1)) : undefined;
    return { host: text.slice(1, closingBracket), port };
  }
  // Text with several colons is an IPv6 address without brackets, which cannot have a port.
  const hasPort = lastColon !== -1 && lastColon === text.indexOf(':');
  if (!hasPort) return { host: text, port: undefined };
  return { host: text.slice(0, lastColon), port: parsePort(text.slice(lastColon + 1)) };
}

function parsePort(text: string): number | undefined {
  const port = /^\d+$/.test(text) ? Number(text) : 0;
  return port > 0 && port <= MAX_PORT ? port : undefined;
}

export interface RequestTarget {
  /** Set if the target is an absolute URL, as in a request to a proxy. */
  readonly origin?: { readonly scheme: string; readonly authority: string };
  readonly path: string;
  /** The query and fragment, including the leading `?` or `#`. */
  readonly rest: string;
}

const ABSOLUTE_FORM = /^([a-z][a-z0-9+.-]*):\/\/([^/?#]*)/i;

export function parseTarget(target: string): RequestTarget {
  const absolute = target.startsWith('/') ? null : ABSOLUTE_FORM.exec(target);
  const local = absolute ? target.slice(absolute[0].length) : target;
  const query = local.indexOf('?');
  const fragment = local.indexOf('#');
  const end = fragment !== -1 && (query === -1 || fragment < query) ? fragment : query;
  const path = end === -1 ? local : local.slice(0, end);
  const rest = end === -1 ? '' : local.slice(end);
  if (!absolute) return { path, rest };
  const origin = { scheme: (absolute[1] as string).toLowerCase(), authority: absolute[2] as string };
  return { origin, path: path || '/', rest };
}

/** Normalises a key, so that `API_KEY`, `api-key` and `apiKey` compare equal. */
const normaliseKey = (key: string): string => key.toLowerCase().replace(/[-_.]/g, '');

const decodeAscii = (key: string): string =>
  key.replace(/%([0-7][0-9a-f])/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));

/**
 * The cache in `createSecretKeyMatcher` is cleared at this many entries. Remote clients choose the query
 * keys, so the cache could otherwise grow without limit.
 */
const MAX_CACHED_KEYS = 256;

/**
 * Returns a function that tests whether a query key matches one of `patterns`. The function decodes
 * percent-encoding, and also tests each part of a nested key such as `user[password]`.
 */
export function createSecretKeyMatcher(patterns: readonly string[]): (key: string) => boolean {
  if (patterns.length === 0) return () => false;
  const matches = matchesAny(patterns.map(normaliseKey));
  const test = (key: string) => {
    const normalised = normaliseKey(decodeAscii(key));
    return matches(normalised) || (normalised.includes('[') && normalised.split(/[[\]]/).some(matches));
  };
  const cache = new Map<string, boolean>();
  return (key) => {
    let isSecret = cache.get(key);
    if (isSecret === undefined) {
      if (cache.size >= MAX_CACHED_KEYS) cache.clear();
      isSecret = test(key);
      cache.set(key, isSecret);
    }
    return isSecret;
  };
}

type KeyTest = (key: string) => boolean;

// The syntax of query parameters, plain and percent-encoded (%3F is `?`, %26 `&`, %23 `#` and %3D `=`). These
// global regular expressions are shared between calls, so each use must set `lastIndex` first.
const PLAIN = { keys: /[?&;#]([^=?&;#]+)=/g, valueEnd: /[&#]|$/g };
const ENCODED = {
  keys: /(?:%3F|%2[36])((?:(?!%3[DF]|%2[36])[^=?&;#])+)%3D/gi,
  valueEnd: /[&#]|%2[36]|$/g,
};

/**
 * Redacts the values of secret query parameters in any part of a URL. That includes parameters nested in
 * another parameter's value, such as a return URL, whether or not the value is percent-encoded.
 */
export function redactQuery(text: string, isSecret: KeyTest): string {
  const redacted = redactValues(text, PLAIN, isSecret);
  return redacted.includes('%3') ? redactValues(redacted, ENCODED, isSecret) : redacted;
}

function redactValues(text: string, { keys, valueEnd }: typeof PLAIN, isSecret: KeyTest): string {
  let redacted = '';
  let copiedUpTo = 0;
  keys.lastIndex = 0;
  for (let key = keys.exec(text); key; key = keys.exec(text)) {
    if (!isSecret(key[1] as string)) continue;
    redacted += `${text.slice(copiedUpTo, keys.lastIndex)}REDACTED`;
    valueEnd.lastIndex = keys.lastIndex;
    copiedUpTo = valueEnd.exec(text)?.index ?? text.length;
    keys.lastIndex = copiedUpTo;
  }
  return redacted + text.slice(copiedUpTo);
}
