// Reads the attributes of a server span from an incoming HTTP request.
import type { Attributes } from '@opentelemetry/api';
import { memoizeLast } from '../../../base/options.js';
import { redactCredentials } from '../../../redaction/credentials.js';
import type { Headers, OriginalRequest } from './forwarded.js';
import type { Peer } from './instruments.js';
import type { ResponseView } from './outcome.js';
import type { HeaderReader, HttpPolicy } from './policy.js';
import { parseAuthority, type RequestTarget } from './urls.js';

/** Describes an incoming HTTP request, from which the built-in HTTP probes start a server span. */
export interface IncomingRequest {
  /** The HTTP method as it was received. */
  readonly method: string;
  /** The path and query as they were received. */
  readonly target: string;
  /** `http` or `https`, according to the connection. */
  readonly scheme: string;
  /** The HTTP version, such as `1.1`. */
  readonly version: string;
  /** The request headers, by lower-case name. */
  readonly headers: Headers;
  /** The remote end of the connection. */
  readonly peer: Peer | undefined;
  /**
   * Reads the response's status and headers. It is used when an error is recorded and when the request ends.
   */
  readonly response: ResponseView;
}

// Caches the last result, because consecutive requests usually have the same `Host` header.
const parseServer = memoizeLast(parseAuthority);

const HEADER_PREFIX = 'http.request.header.';

function headerReader(headers: Headers): HeaderReader {
  return (name) => (Object.hasOwn(headers, name) ? headers[name] : undefined);
}

/**
 * Returns the header that an `http.request.header.<name>` attribute key refers to. The user's sampling rules
 * can then match on a header even if it is not recorded on the span.
 */
export function headerAttribute(headers: Headers, key: string): unknown {
  if (!key.startsWith(HEADER_PREFIX)) return undefined;
  return headerReader(headers)(key.slice(HEADER_PREFIX.length).toLowerCase());
}

/**
 * Returns the server span's attributes, apart from those that the duration metric also has.
 *
 * @param path The request's path, with its secret segments already redacted.
 */
export function buildRequestAttributes(
  policy: HttpPolicy,
  { method, headers, peer }: IncomingRequest,
  { rest, origin }: RequestTarget,
  forwarded: OriginalRequest,
  path: string,
): Attributes {
  const authority = forwarded.authority ?? headers[':authority'] ?? headers.host ?? origin?.authority;
  const server = authority ? parseServer(String(authority)) : undefined;
  const address = peer?.remoteAddress;
  const query = rest.includes('#') ? rest.slice(0, rest.indexOf('#')) : rest;
  const attributes: Attributes = {
    'url.path': method === 'CONNECT' ? redactCredentials(path) : policy.redact(path),
    'url.query': (query && policy.redactQuery(query).slice(1)) || undefined,
    'server.address': server?.host,
    'server.port': server?.port,
    'client.address': forwarded.client ?? address,
    'network.peer.address': address,
    'network.peer.port': peer?.remotePort,
    'user_agent.original': headers['user-agent'],
  };
  if (policy.method(method) !== method) attributes['http.request.method_original'] = method;
  if (policy.capturesHeaders) Object.assign(attributes, policy.requestHeaders(headerReader(headers)));
  return attributes;
}
