import type { EventEmitter } from 'node:events';
import { SeverityNumber } from '@opentelemetry/api';
import { createSlot } from '../../../base/slot.js';
import { durationHistogram } from '../../../tracing/durations.js';
import type { ProbeContext } from '../../define.js';
import { watchProcessEnd } from '../../spans/process-end.js';
import { around } from '../../wrapping/around.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import { ActiveRequests } from './active-requests.js';
import { ClientCall, type OutgoingRequest } from './client.js';
import { Connections } from './connections.js';
import { EventScopes } from './event-scopes.js';
import type { IncomingRequest } from './incoming-request.js';
import type { ClientInstruments, HttpInstruments, Peer, ServerInstruments } from './instruments.js';
import type { HttpOptions, httpOptions } from './options.js';
import { HttpPolicy } from './policy.js';
import { ServerCall } from './server.js';

// The property that `claimConnection` sets on a socket. An HTTP/2 session exposes only a `Proxy` of its
// socket. The property can be read through that proxy, whereas a WeakSet of sockets would not contain the
// proxy.
const CLAIMED = Symbol('probewright claimed connection');

declare module '../../define.js' {
  interface BuiltInStates {
    http: HttpTracing;
  }
}

/**
 * Implements the HTTP semantic conventions: spans, duration metrics, redaction and context propagation. The
 * only instance belongs to the built-in `http` probe. A probe that declares `requires: ['http']` receives it
 * as `context.required.http`.
 *
 * @example
 * const { http } = context.required;
 * const call = http.startClientCall({ method: 'GET', scheme: 'https', authority, target });
 * // The keys of `headersToSend` and `response.headers` must be in lower case.
 * Object.assign(headersToSend, call?.traceHeaders((name) => headersToSend[name]));
 * // When the response arrives:
 * call?.respond({ status: response.status, header: (name) => response.headers[name] });
 */
export class HttpTracing {
  /** @internal */
  readonly scopes = new EventScopes();
  /** @internal */
  readonly connections = new Connections();
  readonly #server: ServerInstruments;
  readonly #client: ClientInstruments;
  readonly #calls = createSlot<ServerCall>();

  /** @internal */
  constructor({ tracer, meter, options, signal }: ProbeContext<typeof httpOptions>) {
    const policy = new HttpPolicy(options);
    const createInstruments = (name: string, severity: SeverityNumber): HttpInstruments => ({
      tracer,
      policy,
      severity,
      endsWhileDisabled: true,
      exceptionEvent: `http.${name}.request.exception`,
      duration: durationHistogram(
        meter,
        `http.${name}.request.duration`,
        `Duration of HTTP ${name} requests.`,
      ),
    });
    // `?.` is needed because `SeverityNumber` is undefined in version 1.9 of `@opentelemetry/api`.
    this.#server = {
      ...createInstruments('server', SeverityNumber?.ERROR),
      activeRequests: new ActiveRequests({ meter, signal }),
    };
    this.#client = { ...createInstruments('client', SeverityNumber?.WARN), connections: this.connections };
    watchProcessEnd(signal, ServerCall.within);
  }

  /** @internal Applies the probe's options after a change. */
  configure(options: HttpOptions): void {
    this.#server.policy.configure(options);
  }

  /** @internal Starts a server span, and stores its `ServerCall` so that `serverCall(key)` can find it. */
  startServerCall(key: object, request: IncomingRequest): ServerCall {
    const call = new ServerCall(this.#server, request);
    this.#calls.set(key, call);
    return call;
  }

  /**
   * Returns the object that manages a request's server span, or `undefined` if the request is not traced.
   * Pass a `node:http` request, or a `node:http2` request or stream.
   */
  serverCall(request: object): ServerCall | undefined {
    return this.#calls.get(request) ?? this.#calls.get((request as { stream?: object }).stream);
  }

  /**
   * Starts a client span, for an HTTP client that does not use Node's HTTP modules. Returns `undefined` if
   * the host is in `ignore-hosts` or tracing is suppressed.
   */
  startClientCall(request: OutgoingRequest): ClientCall | undefined {
    return ClientCall.start(this.#client, request);
  }

  /**
   * @internal Marks a socket whose requests are already traced by a client library's probe, such as undici's.
   * The `http2` probe then does not create a second span for them.
   */
  claimConnection(socket: Peer): void {
    Reflect.defineProperty(socket, CLAIMED, { value: true });
  }

  /** @internal */
  isClaimed(socket: Peer | undefined): boolean {
    return (socket as { [CLAIMED]?: true } | undefined)?.[CLAIMED] === true;
  }

  /**
   * Creates a wrapper for `emit` that runs the listeners in the context stored for the emitter in `scopes`.
   * If the emitter has such a context, `observe` is called with each event before the listeners run.
   * @internal
   */
  emitInScope<Emitter extends EventEmitter>(
    observe?: (emitter: Emitter, event: unknown, payload: unknown) => void,
  ): Wrapper {
    return around<Emitter, [event: string, payload: unknown]>({
      before: (emitter, args) => {
        // If `before` returns a context, `emit` runs in that context. Switching contexts is the most
        // expensive part of this wrapper, so it is skipped for the many events that have no listener.
        if (!observe && emitter.listenerCount(args[0]) === 0) return undefined;
        const scope = this.scopes.get(emitter);
        if (!scope || !observe) return scope;
        observe(emitter, args[0], args[1]);
        return emitter.listenerCount(args[0]) > 0 ? scope : undefined;
      },
    });
  }
}
