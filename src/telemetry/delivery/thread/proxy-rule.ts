// Chooses the proxy for an export, if any. Node's own handling of the proxy variables differs between versions, so they
// are left out of the export worker's environment, and only this module interprets them.
import { BlockList, isIP } from 'node:net';
import { unescape as decode } from 'node:querystring';

export interface ProxyServer {
  /** Without the credentials. */
  readonly url: URL;
  /** `user:password`, decoded. */
  readonly credentials: string | undefined;
  readonly variable: string;
}

export interface Collector {
  /** An IPv6 address may have its brackets. */
  readonly host: string;
  readonly port: number;
  readonly isSecure: boolean;
}

const LOOPBACK = 'localhost,127.0.0.0/8,::1,0.0.0.0,::';

/** Throws if the variable that applies is unusable, since a direct connection may be forbidden. */
export function proxyFor(collector: Collector, variables: NodeJS.ProcessEnv): ProxyServer | undefined {
  const spelling = (name: string) => [name, name.toUpperCase()].find((each) => variables[each]?.trim());
  const variable = spelling(collector.isSecure ? 'https_proxy' : 'http_proxy');
  if (variable === undefined) return undefined;
  const exempt = `${LOOPBACK},${variables[spelling('no_proxy') ?? ''] ?? ''}`.toLowerCase().split(/[\s,]+/);
  if (exempt.some((entry) => entry !== '' && covers(entry, collector))) return undefined;
  return parse(variable, (variables[variable] as string).trim());
}

function parse(variable: string, value: string): ProxyServer {
  const url = URL.parse(value.includes('://') ? value : `http://${value}`);
  // After an unescaped `/`, `?` or `#` in a password, what looks like the host is part of the credentials.
  if (!url || !/^https?:$/.test(url.protocol) || (url.pathname + url.search + url.hash).includes('@'))
    throw new UnusableProxy(`${variable} is no URL of an HTTP proxy`);
  return { url: new URL(url.origin), credentials: credentialsIn(url), variable };
}

export function credentialsIn({ username, password }: URL): string | undefined {
  return username || password ? decode(`${username}:${password}`) : undefined;
}

export class UnusableProxy extends Error {
  readonly remedy =
    'write it like http://proxy:3128, with any credentials percent-encoded, or add the collector to NO_PROXY';
}

export const withoutBrackets = (host: string): string => host.replace(/^\[(.*)\]$/, '$1');

function covers(entry: string, collector: Collector): boolean {
  if (entry === '*') return true;
  const [, named = entry, port] = /^([^:]+|\[.*\]):(\d+)$/.exec(entry) ?? [];
  if (port !== undefined && Number(port) !== collector.port) return false;
  const host = withoutBrackets(collector.host).toLowerCase().replace(/\.$/, '');
  if (isIP(host)) return isInRange(host, withoutBrackets(named));
  return `.${host}`.endsWith(`.${named.replace(/^\*?\.|\.$/g, '')}`);
}

function isInRange(address: string, range: string): boolean {
  const familyOf = (each: string) => (isIP(each) === 6 ? 'ipv6' : 'ipv4');
  const [, network = '', bits] = /^([^/]+)(?:\/(\d+))?$/.exec(range) ?? [];
  const width = isIP(network) === 6 ? 128 : 32;
  if (!isIP(network) || Number(bits) > width) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(bits ?? width), familyOf(network));
  return list.check(address, familyOf(address));
}
