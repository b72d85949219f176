import type { EventEmitter } from 'node:events';
import { context, SeverityNumber } from '@opentelemetry/api';
import { createSlot } from '../../../base/slot.js';
import { durationHistogram } from '../../../tracing/durations.js';
import type { ProbeContext } from '../../define.js';
import { watchProcessEndings } from '../../spans/process-endings.js';
import { around } from '../../wrapping/around.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import { ClientCall, type OutgoingRequest } from './client.js';
import { EventScopes } from './event-scopes.js';
import type { HttpOptions, httpOptions } from './options.js';
import { HttpPolicy } from './policy.js';
import { type IncomingRequest, ServerCall } from './server.js';
import type { Peer, Side } from './side.js';

// A property and no WeakSet, since an HTTP/2 session shows its socket only through a proxy.
const CLAIMED = Symbol('probewright claimed connection');

declare module '../../define.js' {
  interface BuiltInStates {
    http: HttpTracing;
  }
}

/**
 * The HTTP conventions: spans, metrics, redaction and propagation. It is the state of the `http`
 * probe, which other probes reach by naming `http` under `requires`.
 */
export class HttpTracing {
  /** @internal */
  readonly scopes = new EventScopes();
  readonly #server: Side;
  readonly #client: Side;
  readonly #calls = createSlot<ServerCall>();
  #interrupted: ServerCall | undefined;

  /** @internal */
  constructor({ tracer, meter, options, signal }: ProbeContext<typeof httpOptions>) {
    const policy = new HttpPolicy(options);
    const side = (name: string, severity: SeverityNumber): Side => ({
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
    // Version 1.9 of the API has no `SeverityNumber`.
    this.#server = side('server', SeverityNumber?.ERROR);
    this.#client = side('client', SeverityNumber?.WARN);
    const current = () => this.#interrupted ?? ServerCall.within(context.active());
    watchProcessEndings(
      signal,
      (error) => current()?.recordError(error),
      () => current()?.end(),
    );
  }

  /** @internal Takes the probe's options after a change. */
  configure(options: HttpOptions): void {
    this.#server.policy.configure(options);
  }

  /** @internal Starts a server span. `key` is the object by which `serverCall` finds it again. */
  startServerCall(key: object, request: IncomingRequest): ServerCall {
    const call = new ServerCall(this.#server, request);
    this.#calls.set(key, call);
    return call;
  }

  /** The call behind a request object of `node:http`, or a request or stream of `node:http2`. */
  serverCall(request: object): ServerCall | undefined {
    return this.#calls.get(request) ?? this.#calls.get((request as { stream?: object }).stream);
  }

  /** Starts a client span, unless the host is ignored or tracing is suppressed. */
  startClientCall(request: OutgoingRequest): ClientCall | undefined {
    return ClientCall.start(this.#client, request);
  }

  /** @internal Says that a client library's own probe traces the requests on this socket. */
  claimConnection(socket: Peer): void {
    Reflect.defineProperty(socket, CLAIMED, { value: true });
  }

  /** @internal */
  isClaimed(socket: Peer | undefined): boolean {
    return (socket as { [CLAIMED]?: true } | undefined)?.[CLAIMED] === true;
  }

  /**
   * A wrapper for `emit` that runs the listeners in the emitter's scope. `observe` sees each event
   * of an emitter that has one, before they do.
   * @internal
   */
  emitInScope<Emitter extends EventEmitter>(
    observe?: (emitter: Emitter, event: unknown, payload: unknown) => void,
  ): Wrapper {
    return around<Emitter, [event: string, payload: unknown]>({
      before: (emitter, args) => {
        // Most events have no listener, and changing context is the dearest part.
        if (!observe && emitter.listenerCount(args[0]) === 0) return undefined;
        const scope = this.scopes.get(emitter);
        if (!scope || !observe) return scope;
        observe(emitter, args[0], args[1]);
        return emitter.listenerCount(args[0]) > 0 ? scope : undefined;
      },
      after: (emitter, _args, _result, threw) => {
        const scope = threw && this.scopes.get(emitter);
        if (scope) this.interrupted(ServerCall.within(scope));
      },
    });
  }

  /** @internal Says that a listener of this call is throwing. Its context will be gone when the error surfaces. */
  interrupted(call: ServerCall | undefined): void {
    if (!call) return;
    this.#interrupted = call;
    process.nextTick(() => {
      this.#interrupted = undefined;
    });
  }
}
