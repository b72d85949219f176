// Nothing here throws or normalises, as `URL` would: these are strings as they cross the wire.
import { matchesAny } from '../../../base/wildcards.js';

export interface Authority {
  readonly host: string;
  readonly port: number | undefined;
}

/** Splits `host`, `host:port` or `[v6]:port`, dropping any credentials. */
export function parseAuthority(authority: string): Authority {
  const text = authority.slice(authority.lastIndexOf('@') + 1);
  const colon = text.lastIndexOf(':');
  const bracket = text.startsWith('[') ? text.indexOf(']') : -1;
  const hasPort = bracket === -1 ? colon !== -1 && colon === text.indexOf(':') : colon > bracket;
  const digits = hasPort ? text.slice(colon + 1) : '';
  const port = /^\d+$/.test(digits) ? Number(digits) : 0;
  return {
    host: bracket === -1 ? (hasPort ? text.slice(0, colon) : text) : text.slice(1, bracket),
    port: port > 0 && port <= 65535 ? port : undefined,
  };
}

export interface RequestTarget {
  /** Set for the absolute form, which is sent to proxies. */
  readonly origin?: { readonly scheme: string; readonly authority: string };
  readonly path: string;
  /** The query and fragment, with the `?` or `#` that opens them. */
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

const squash = (key: string): string => key.toLowerCase().replace(/[-_.]/g, '');

const MAX_KNOWN_KEYS = 256;

/** Sees through percent-encoding, and into `user[password]`. */
export function secretKeyTest(patterns: readonly string[]): (key: string) => boolean {
  if (patterns.length === 0) return () => false;
  const matches = matchesAny(patterns.map(squash));
  const test = (key: string) => {
    const plain = squash(
      key.replace(/%([0-7][0-9a-f])/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16))),
    );
    return matches(plain) || (plain.includes('[') && plain.split(/[[\]]/).some(matches));
  };
  const known = new Map<string, boolean>();
  return (key) => {
    let isSecret = known.get(key);
    if (isSecret === undefined) {
      if (known.size >= MAX_KNOWN_KEYS) known.clear();
      isSecret = test(key);
      known.set(key, isSecret);
    }
    return isSecret;
  };
}

type KeyTest = (key: string) => boolean;

// Shared, and so each use sets `lastIndex` first.
const PLAIN = { keys: /[?&;#]([^=?&;#]+)=/g, valueEnd: /[&#]|$/g };
const ENCODED = {
  keys: /(?:%3F|%2[36])((?:(?!%3[DF]|%2[36])[^=?&;#])+)%3D/gi,
  valueEnd: /[&#]|%2[36]|$/g,
};

/**
 * Redacts the parameters in any part of a URL. A key inside another value, as in a return URL,
 * counts too, whether or not that value is percent-encoded.
 */
export function redactQuery(text: string, isSecret: KeyTest): string {
  const clean = redactValues(text, PLAIN, isSecret);
  return clean.includes('%3') ? redactValues(clean, ENCODED, isSecret) : clean;
}

function redactValues(text: string, { keys, valueEnd }: typeof PLAIN, isSecret: KeyTest): string {
  let clean = '';
  let copied = 0;
  keys.lastIndex = 0;
  for (let key = keys.exec(text); key; key = keys.exec(text)) {
    if (!isSecret(key[1] as string)) continue;
    clean += `${text.slice(copied, keys.lastIndex)}REDACTED`;
    valueEnd.lastIndex = keys.lastIndex;
    copied = valueEnd.exec(text)?.index ?? text.length;
    keys.lastIndex = copied;
  }
  return clean + text.slice(copied);
}
