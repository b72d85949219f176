import type { ClientHttp2Stream } from 'node:http2';
import { isIP } from 'node:net';
import type { InternalChannel, Layer } from './library.js';

/**
 * Matches `host:port` and `[host]:port`. Older versions of grpc-js omit the brackets around an IPv6 address.
 */
const HOST_AND_PORT = /^\[?(.+?)\]?:(\d+)$/;

/**
 * Returns the address of the server that a channel calls. Behind an HTTP proxy, `getTarget()` returns the
 * proxy, and grpc-js keeps the server in a channel option.
 */
export function getChannelTarget(channel: InternalChannel): string {
  return String(channel.options?.['grpc.http_connect_target'] ?? channel.getTarget());
}

/**
 * Parses the result of a gRPC call's `getPeer()`, which is normally an IP address with a port, or a socket
 * path. Returns `undefined` for anything else. For example, if the call has no connection, `getPeer()`
 * returns the channel's target or the string `unknown`.
 */
export function parsePeer(peer: string): { remoteAddress: string; remotePort?: number } | undefined {
  if (peer.startsWith('/')) return { remoteAddress: peer };
  const [, remoteAddress = '', port] = HOST_AND_PORT.exec(peer) ?? [];
  return isIP(remoteAddress) ? { remoteAddress, remotePort: Number(port) } : undefined;
}

/**
 * Returns the HTTP/2 stream of a client call. grpc-js implements a call as nested objects ("layers"), and the
 * innermost layer holds the stream. If the call was retried, the search follows the attempt that received the
 * response.
 */
export function findHttp2Stream(layer: Layer | undefined): ClientHttp2Stream | undefined {
  if (!layer) return undefined;
  const next = layer.child ?? layer.underlyingCalls?.[layer.committedCallIndex ?? -1]?.call;
  return layer.http2Stream ?? findHttp2Stream(next);
}
