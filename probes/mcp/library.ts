// The parts of the MCP SDK's objects that the probe reads.
import type { Attributes } from '@opentelemetry/api';

export interface Message {
  readonly id?: string | number;
  readonly method: string;
  readonly params?: {
    readonly name?: unknown;
    readonly uri?: unknown;
    readonly arguments?: unknown;
    readonly _meta?: Readonly<Record<string, unknown>>;
  };
}

export interface Result {
  readonly isError?: boolean;
  readonly content?: readonly { readonly text?: unknown }[];
  readonly protocolVersion?: unknown;
}

/** The second argument of a request handler. */
export interface Extra {
  readonly signal?: AbortSignal;
  readonly requestInfo?: { readonly headers?: Readonly<Record<string, unknown>> };
}

export type Handler = (request: Message, extra: Extra) => unknown;

interface Transport {
  readonly sessionId?: string;
  readonly _url?: URL;
  readonly _stdin?: unknown;
  readonly _serverParams?: unknown;
  readonly handleRequest?: unknown;
  readonly handlePostMessage?: unknown;
}

/** An instance of the SDK's `Protocol` class: a client or a server. */
export interface Peer {
  readonly transport?: Transport;
  readonly fallbackRequestHandler?: Handler;
  readonly _requestHandlers: Map<string, Handler>;
  readonly _requestMessageId: number;
}

const DEFAULT_PORTS: Readonly<Record<string, number>> = { http: 80, https: 443, ws: 80, wss: 443 };

/**
 * Whether the peer has an HTTP server transport. The transport is recognized by its methods and not by its
 * class name, which a bundler may change.
 */
export const servesHttp = ({ transport }: Peer): boolean =>
  Boolean(transport?.handleRequest ?? transport?.handlePostMessage);

export function getNetworkAttributes(peer: Peer): Attributes {
  const { _url: url, _stdin, _serverParams } = peer.transport ?? {};
  if (_stdin || _serverParams) return { 'network.transport': 'pipe' };
  if (servesHttp(peer)) return { 'network.transport': 'tcp', 'network.protocol.name': 'http' };
  if (!(url instanceof URL)) return {};
  const scheme = url.protocol.slice(0, -1);
  return {
    'network.transport': 'tcp',
    'network.protocol.name': scheme.startsWith('ws') ? 'websocket' : 'http',
    'server.address': url.hostname.replace(/^\[|\]$/g, ''),
    'server.port': Number(url.port) || DEFAULT_PORTS[scheme],
  };
}
