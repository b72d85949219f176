// Chooses the proxy for an export, from HTTP_PROXY, HTTPS_PROXY and NO_PROXY. Node's own handling of these
// variables differs between versions. The agent therefore removes them from the environment of the worker
// thread that sends exports, and passes them to `selectProxy` as an argument.
import { BlockList, isIP } from 'node:net';
import { unescape as decode } from 'node:querystring';

export interface ProxyServer {
  /** The proxy's origin, without the credentials. */
  readonly url: URL;
  /** `user:password`, decoded. */
  readonly credentials: string | undefined;
  /** The name of the environment variable that configured the proxy, for warnings. */
  readonly variable: string;
}

export interface CollectorAddress {
  /** A host name or IP address. An IPv6 address may be in brackets. */
  readonly host: string;
  readonly port: number;
  readonly isSecure: boolean;
}

/** The hosts that are never reached through a proxy, in the syntax of NO_PROXY. */
const LOOPBACK = 'localhost,127.0.0.0/8,::1,0.0.0.0,::';
const HOST_AND_PORT = /^([^:]+|\[.*\]):(\d+)$/;
/** An IP address with an optional prefix length, such as `10.0.0.0/8`. */
const CIDR_RANGE = /^([^/]+)(?:\/(\d+))?$/;

/**
 * Returns the proxy to use for a collector, or `undefined` to connect directly. If the proxy variable is
 * invalid, throws `InvalidProxyError` instead of connecting directly, because the network's policy may forbid
 * direct connections.
 */
export function selectProxy(
  collector: CollectorAddress,
  variables: NodeJS.ProcessEnv,
): ProxyServer | undefined {
  const variable = findSetVariable(collector.isSecure ? 'https_proxy' : 'http_proxy', variables);
  if (variable === undefined) return undefined;
  const noProxyVariable = findSetVariable('no_proxy', variables);
  const noProxy = noProxyVariable === undefined ? '' : variables[noProxyVariable];
  const exemptions = `${LOOPBACK},${noProxy}`.toLowerCase().split(/[\s,]+/);
  if (exemptions.some((entry) => entry !== '' && matchesNoProxyEntry(entry, collector))) return undefined;
  return parseProxy(variable, (variables[variable] as string).trim());
}

/** Returns `name` or else its upper-case form, whichever variable has a value. */
function findSetVariable(name: string, variables: NodeJS.ProcessEnv): string | undefined {
  return [name, name.toUpperCase()].find((spelling) => variables[spelling]?.trim());
}

function parseProxy(variable: string, value: string): ProxyServer {
  const url = URL.parse(value.includes('://') ? value : `http://${value}`);
  // An `@` after the host means that the password has an unescaped `/`, `?` or `#`. The parsed host is then
  // really part of the credentials.
  if (!url || !/^https?:$/.test(url.protocol) || (url.pathname + url.search + url.hash).includes('@')) {
    throw new InvalidProxyError(`${variable} is no URL of an HTTP proxy`);
  }
  return { url: new URL(url.origin), credentials: getCredentials(url), variable };
}

/** Returns the decoded `user:password` of a URL, if it has either. */
export function getCredentials({ username, password }: URL): string | undefined {
  return username || password ? decode(`${username}:${password}`) : undefined;
}

export class InvalidProxyError extends Error {
  readonly remedy =
    'write it like http://proxy:3128, with any credentials percent-encoded, or add the collector to NO_PROXY';
}

export const withoutBrackets = (host: string): string => host.replace(/^\[(.*)\]$/, '$1');

/**
 * An entry is `*`, a domain (which includes its subdomains), an IP address or a CIDR range, with an optional
 * port.
 */
function matchesNoProxyEntry(entry: string, collector: CollectorAddress): boolean {
  if (entry === '*') return true;
  const [, entryHost = entry, port] = HOST_AND_PORT.exec(entry) ?? [];
  if (port !== undefined && Number(port) !== collector.port) return false;
  const host = withoutBrackets(collector.host).toLowerCase().replace(/\.$/, '');
  if (isIP(host)) return isInRange(host, withoutBrackets(entryHost));
  // Remove a leading `.` or `*.`, and a trailing dot.
  const domain = entryHost.replace(/^\*?\.|\.$/g, '');
  return `.${host}`.endsWith(`.${domain}`);
}

function isInRange(address: string, range: string): boolean {
  const getFamily = (ip: string) => (isIP(ip) === 6 ? 'ipv6' : 'ipv4');
  const [, network = '', prefixLength] = CIDR_RANGE.exec(range) ?? [];
  const addressBits = isIP(network) === 6 ? 128 : 32;
  if (!isIP(network) || Number(prefixLength) > addressBits) return false;
  const list = new BlockList();
  list.addSubnet(network, Number(prefixLength ?? addressBits), getFamily(network));
  return list.check(address, getFamily(address));
}
