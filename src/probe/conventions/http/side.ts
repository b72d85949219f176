import type { Instruments } from '../../spans/operation.js';
import type { HttpPolicy } from './policy.js';

/** What all the server calls, or all the client calls, of one `HttpTracing` have in common. */
export interface Side extends Instruments {
  readonly policy: HttpPolicy;
}

/** The other end of a connection. A `net.Socket` is one. */
export interface Peer {
  readonly remoteAddress?: string | undefined;
  readonly remotePort?: number | undefined;
}
