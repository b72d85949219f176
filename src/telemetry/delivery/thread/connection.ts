import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import type * as Tls from 'node:tls';
import type { Destination } from '../protocol.js';
import { openTunnel } from './proxy-client.js';
import { type CollectorAddress, type ProxyServer, withoutBrackets } from './proxy-rule.js';

/** The address of a destination's collector, and the proxy to connect through, if any. */
export interface ConnectionTarget {
  readonly destination: Destination;
  readonly url: URL;
  /** Undefined for a Unix domain socket. */
  readonly collector: CollectorAddress | undefined;
  readonly proxy: ProxyServer | undefined;
}

/** Returns the host and port of an endpoint, or `undefined` for a Unix domain socket. */
export function parseCollectorAddress({ protocol, hostname, port }: URL): CollectorAddress | undefined {
  if (protocol === 'unix:') return undefined;
  const isSecure = protocol === 'https:';
  const defaultPort = isSecure ? 443 : 80;
  return { host: hostname, port: Number(port || defaultPort), isSecure };
}

/**
 * Opens a connection for `protocol`, tunnelled through the proxy if there is one, and completes any TLS
 * handshake.
 */
export async function openConnection(
  target: ConnectionTarget,
  protocol: 'h2' | 'http/1.1',
  signal: AbortSignal,
): Promise<Socket> {
  const { destination, url, collector, proxy } = target;
  if (!collector) return waitUntilReady(connect(url.pathname), 'connect', signal);
  const host = withoutBrackets(collector.host);
  const socket = proxy
    ? await openTunnel(proxy, collector, signal)
    : await waitUntilReady(connect({ host, port: collector.port, noDelay: true }), 'connect', signal);
  if (!collector.isSecure) return socket;
  const options = {
    ...destination.tls,
    socket,
    host,
    servername: isIP(host) ? '' : host,
    ALPNProtocols: [protocol],
  };
  try {
    const tls = require('node:tls') as typeof Tls;
    return await waitUntilReady(tls.connect(options), 'secureConnect', signal);
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function waitUntilReady(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  try {
    // An `error` event without a listener would throw, and the HTTP client adds its listener only later.
    socket.on('error', () => {});
    await once(socket, event, { signal });
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
