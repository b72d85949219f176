import { redactCredentialsWithin } from '../../../redaction/credentials.js';
import { type Authority, parseAuthority } from '../http/urls.js';

const DEFAULT_PORT = 443;
const KNOWN_SCHEME = /^(dns|ipv4|ipv6|unix|unix-abstract):(.*)$/s;
const HOST_AND_PORT = /^(?:[^\s:/,@[\]]+|\[[^\s/,@[\]]+\])(?::\d+)?$/;
const BARE_IPV6 = /^[\da-f]*:[\da-f]*:[\da-f:.]*$/i;

/** The `server.address` and `server.port` of a channel's target. One with no single host is kept whole. */
export function parseChannelTarget(target: string): Authority {
  const [, scheme, rest = target] = KNOWN_SCHEME.exec(target) ?? [];
  if (scheme === 'unix') return { host: rest.replace(/^\/\/(?=\/)/, ''), port: undefined };
  if (scheme === 'unix-abstract') return { host: rest, port: undefined };

  // The authority of a URI names the resolver, not the server.
  const path = scheme ? rest.replace(/^\/\/[^/]*\//, '') : rest;
  const name = path.replace(/^[^/]*@/, '');
  if (HOST_AND_PORT.test(name) || BARE_IPV6.test(name)) {
    const { host, port = DEFAULT_PORT } = parseAuthority(name);
    return { host, port };
  }
  // A library puts its default scheme before a target whose own it does not know.
  const whole = scheme === 'dns' && name.includes(':/') ? name : target;
  return { host: redactCredentialsWithin(whole), port: undefined };
}
