import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import type * as Tls from 'node:tls';
import type { Destination } from '../protocol.js';
import { openTunnel } from './proxy-client.js';
import { type Collector, type ProxyServer, withoutBrackets } from './proxy-rule.js';

/** How a destination is reached. */
export interface ConnectionTarget {
  readonly destination: Destination;
  readonly url: URL;
  /** Undefined for a Unix domain socket. */
  readonly collector: Collector | undefined;
  readonly proxy: ProxyServer | undefined;
}

export function collectorAt({ protocol, hostname, port }: URL): Collector | undefined {
  const isSecure = protocol === 'https:';
  return protocol === 'unix:'
    ? undefined
    : { host: hostname, port: Number(port || (isSecure ? 443 : 80)), isSecure };
}

/** Opens a connection for `protocol`, tunnelled through the proxy if there is one, and completes any TLS handshake. */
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
    return await waitUntilReady(
      (require('node:tls') as typeof Tls).connect(options),
      'secureConnect',
      signal,
    );
  } catch (error) {
    socket.destroy();
    throw error;
  }
}

async function waitUntilReady(socket: Socket, event: string, signal: AbortSignal): Promise<Socket> {
  try {
    // The empty listener absorbs errors until the HTTP client takes the socket and adds its own.
    await once(
      socket.on('error', () => {}),
      event,
      { signal },
    );
    return socket;
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
