import type { Instruments } from '../../spans/operation.js';
import type { ActiveRequests } from './active-requests.js';
import type { Connections } from './connections.js';
import type { HttpPolicy } from './policy.js';

/**
 * The tracer, duration metric and options with which either incoming or outgoing HTTP requests are traced.
 */
export interface HttpInstruments extends Instruments {
  readonly policy: HttpPolicy;
}

export interface ServerInstruments extends HttpInstruments {
  readonly activeRequests: ActiveRequests;
}

export interface ClientInstruments extends HttpInstruments {
  readonly connections: Connections;
}

/** The remote end of a connection. A `net.Socket` satisfies this interface. */
export interface Peer {
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
}
