// The parts of socket.io that the probe reads.
import type { EventEmitter } from 'node:events';

export type Listener = (...args: unknown[]) => unknown;

/** A socket or a namespace. */
export interface Emitter extends EventEmitter {
  readonly _events: object;
}

export interface Socket extends Emitter {
  readonly nsp: { readonly name: string };
}

export interface Packet {
  /** The event's name, and then its arguments. */
  readonly data?: readonly unknown[];
}

/**
 * Returns the socket that a connection or disconnection event refers to, or `undefined` for any other event.
 * A disconnection is emitted by the socket itself. A connection is emitted by a namespace, which passes the
 * socket as the event's first argument (`first`).
 */
export function findEventSocket(emitter: Emitter, event: unknown, first: unknown): Socket | undefined {
  if ('nsp' in emitter) {
    return event === 'disconnect' || event === 'disconnecting' ? (emitter as Socket) : undefined;
  }
  return event === 'connection' || event === 'connect' ? (first as Socket) : undefined;
}
