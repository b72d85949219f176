import type { Instruments } from '../../spans/operation.js';
import type { HttpPolicy } from './policy.js';

/** The instruments and options that are shared by all HTTP server calls, or by all HTTP client calls. */
export interface HttpInstruments extends Instruments {
  readonly policy: HttpPolicy;
}

/** The remote end of a connection. A `net.Socket` satisfies this interface. */
export interface Peer {
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
}
