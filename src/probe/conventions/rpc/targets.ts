import { redactCredentialsWithin } from '../../../redaction/credentials.js';
import { type Authority, parseAuthority } from '../http/urls.js';

const DEFAULT_PORT = 443;
const KNOWN_SCHEME = /^(dns|ipv4|ipv6|unix|unix-abstract):(.*)$/s;
const HOST_AND_PORT = /^(?:[^\s:/,@[\]]+|\[[^\s/,@[\]]+\])(?::\d+)?$/;
const BARE_IPV6 = /^[\da-f]*:[\da-f]*:[\da-f:.]*$/i;

/**
 * Returns `server.address` and `server.port` for a gRPC channel target. If the target does not name a single
 * host, as with a list of addresses or a custom resolver, the whole target becomes the address.
 */
export function parseChannelTarget(target: string): Authority {
  const [, scheme, rest = target] = KNOWN_SCHEME.exec(target) ?? [];
  if (scheme === 'unix') return { host: rest.replace(/^\/\/(?=\/)/, ''), port: undefined };
  if (scheme === 'unix-abstract') return { host: rest, port: undefined };

  // In `dns://8.8.8.8/host`, the URI's authority is the name server. The gRPC server is in the path.
  const path = scheme ? rest.replace(/^\/\/[^/]*\//, '') : rest;
  const name = path.replace(/^[^/]*@/, '');
  if (HOST_AND_PORT.test(name) || BARE_IPV6.test(name)) {
    const { host, port = DEFAULT_PORT } = parseAuthority(name);
    return { host, port };
  }
  // If a gRPC library does not know a target's scheme, the library adds the prefix `dns:`. For example,
  // `custom:///orders` becomes `dns:custom:///orders`. Report such a target without the prefix.
  const whole = scheme === 'dns' && name.includes(':/') ? name : target;
  return { host: redactCredentialsWithin(whole), port: undefined };
}
