// Finds the request for which undici is opening a connection. undici's `beforeConnect` message names only the
// origin, so the request is inferred from the requests that are waiting to be sent. The inference matters
// only for a request that ends without being sent and without the socket's error, as after an abort. In every
// other case, the socket or the error identifies the connection.
import { executionAsyncId } from 'node:async_hooks';
import { type Context, context } from '@opentelemetry/api';
import type { ClientCall, HttpTracing, ProbeContext } from 'probewright/probe';

/** The most unsent requests to remember. This bounds the memory, and the search for each new connection. */
const MAX_WAITING = 1000;

export interface WaitingRequest {
  /** Such as `https://example.com:8443`. */
  readonly origin: string;
  readonly caller: Context;
  readonly call: ClientCall | undefined;
  /** The signal of the `fetch` call that made the request. */
  readonly signal: AbortSignal | undefined;
}

interface BeforeConnectMessage {
  readonly connectParams: { readonly protocol: string; readonly host: string; readonly hostname: string };
}

/** The requests that undici has not sent yet, and for which no connection is being opened. */
export class WaitingRequests {
  /** Oldest first, which is the order of undici's queues. */
  readonly #requests = new Set<WaitingRequest>();
  /** The request that undici may still be dispatching, and the async id under which it was created. */
  #newest: WaitingRequest | undefined;
  #newestAsyncId = 0;

  constructor(probe: ProbeContext, { connections }: HttpTracing) {
    probe.subscribe<BeforeConnectMessage>('undici:client:beforeConnect', ({ connectParams }) => {
      const { protocol, host, hostname } = connectParams;
      connections.watchSockets(probe);
      if (protocol === 'https:') connections.watchHandshakes(probe);
      const request = this.#findOpener(`${protocol}//${host}`);
      const attempt = {};
      connections.expectSocket(hostname, attempt);
      if (!request) return;
      this.delete(request);
      request.call?.awaitConnection(attempt);
      if (request.signal) request.call?.endOnAbort(request.signal);
    });
  }

  /**
   * @param hasStreamedBody undici waits a tick before it connects for such a request. `fetch` streams every
   *   body.
   */
  add(request: WaitingRequest, hasStreamedBody: boolean): void {
    if (this.#requests.size < MAX_WAITING) this.#requests.add(request);
    this.#newest = hasStreamedBody ? undefined : request;
    this.#newestAsyncId = executionAsyncId();
  }

  delete(request: WaitingRequest): void {
    this.#requests.delete(request);
    this.#newest = undefined;
  }

  #findOpener(origin: string): WaitingRequest | undefined {
    // An idle client connects synchronously, while it dispatches the request.
    if (this.#newest?.origin === origin && this.#newestAsyncId === executionAsyncId()) return this.#newest;
    // After waiting a tick for a streamed body, a client connects in the caller's context. A client that
    // replaces a closed connection does so in an unrelated context, so its request is known only if no other
    // request is waiting for that origin.
    const candidates = [...this.#requests].filter((request) => request.origin === origin);
    if (candidates.length === 1) return candidates[0];
    const active = context.active();
    return candidates.find(({ caller }) => caller === active);
  }
}
