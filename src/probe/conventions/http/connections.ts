// Times the DNS lookup, TCP connect and TLS handshake of outgoing sockets, and finds the request that waited
// for them. Node does not say which request a new socket is for, and a pool may give the socket to another
// request than the one that caused it to be opened. So the timings are stored on the socket, and the first
// request that is given the socket, or that fails with the socket's error, claims them.
import { errorMonitor } from 'node:events';
import { isIP, Socket } from 'node:net';
import { type Context, context, createContextKey } from '@opentelemetry/api';
import type { Tools } from '../../define.js';
import { errorType } from '../../spans/errors.js';
import { around } from '../../wrapping/around.js';
import type { AnyFunction, Guard } from '../../wrapping/wrap.js';
import { type ConnectionAttempt, ConnectionSetup } from './connection-setup.js';

// The timings are in a property and not in a slot, because an HTTP/2 session exposes only a `Proxy` of its
// socket.
const SETUP = Symbol('probewright connection set-up');
const ATTEMPT = createContextKey('probewright connection attempt');

interface ConnectOptions {
  readonly host?: unknown;
  readonly path?: unknown;
}

type Listeners = [event: string | symbol, listener: AnyFunction][];

const getSetup = (socket: unknown) => (socket as { [SETUP]?: ConnectionSetup } | undefined)?.[SETUP];

/**
 * Records how outgoing connections are opened. The `http`, `http2` and `undici` probes share one instance.
 */
export class Connections {
  /** For each socket that is being opened, the function that removes this class's listeners from it. */
  readonly #listenerRemovers = new WeakMap<Socket, () => void>();
  readonly #setupsByError = new WeakMap<object, ConnectionSetup>();
  #expected: { readonly host: string; readonly attempt: ConnectionAttempt } | undefined;

  /**
   * Starts timing the lookup and the TCP connect of new sockets. Each probe passes its own `tools`, so that
   * the timing continues while any of the probes is enabled.
   */
  watchSockets({ wrap, guard }: Tools): void {
    const before = (socket: Socket, args: unknown[]) =>
      this.#onConnect(socket, parseConnectArgs(args), guard);
    wrap(Socket.prototype, 'connect', around({ before }));
  }

  /** Starts timing TLS handshakes. This loads `node:tls`, so call it only if the app uses TLS. */
  watchHandshakes({ wrap, guard }: Tools): void {
    const { prototype } = process.getBuiltinModule('node:tls').TLSSocket;
    // Node calls `_start` to begin a client's handshake, on a new socket or in a proxy's tunnel.
    wrap(prototype, '_start', around<Socket>({ before: (socket) => this.#onHandshake(socket, guard) }));
  }

  /** Returns a context in which every new socket belongs to `attempt`. */
  withAttempt(attempt: ConnectionAttempt): Context {
    return context.active().setValue(ATTEMPT, attempt);
  }

  /**
   * Assigns the socket that is about to connect to `host` to `attempt`. Use it where the code that opens the
   * socket cannot be run in the context from `withAttempt`.
   */
  expectSocket(host: string, attempt: ConnectionAttempt): void {
    this.#expected = { host, attempt };
    queueMicrotask(() => {
      this.#expected = undefined;
    });
  }

  /**
   * Returns the timings of a socket to the first request that uses the socket, and `undefined` to later
   * requests. Call it for untraced requests too.
   */
  claim(socket: unknown): ConnectionSetup | undefined {
    return claim(getSetup(socket));
  }

  /** Like `claim`, for the socket that has failed to open with `error` or with the cause of `error`. */
  claimFailed(error: unknown): ConnectionSetup | undefined {
    const setups = this.#setupsByError;
    return claim(setups.get(error as object) ?? setups.get(Object(error).cause));
  }

  #onConnect(socket: Socket, { host, path }: ConnectOptions, guard: Guard): void {
    // The wrapper of another probe has already seen this call.
    if (this.#listenerRemovers.has(socket) && !socket.destroyed) return;
    const setup = new ConnectionSetup();
    // A Unix socket has neither a lookup nor a TCP connect.
    if (!path) setup.startPhase(isIP(String(host)) ? 'tcp.connect' : 'dns.lookup');
    // With `autoSelectFamily`, Node emits `lookup` once for each address. If the lookup has failed or
    // returned no valid address, an error follows, which ends the phase.
    const onLookup = (error: unknown, address: unknown) => {
      if (error || setup.currentPhase !== 'dns.lookup' || !isIP(String(address))) return;
      setup.endPhase();
      setup.startPhase('tcp.connect');
    };
    this.#observe(socket, setup, 'connect', guard, [['lookup', onLookup]]);

    const expected = this.#expected;
    if (expected && expected.host === host) {
      expected.attempt.setup = setup;
      this.#expected = undefined;
    } else {
      const attempt = context.active().getValue(ATTEMPT) as ConnectionAttempt | undefined;
      if (attempt) attempt.setup = setup;
    }
  }

  #onHandshake(socket: Socket, guard: Guard): void {
    // If the socket is still connecting, Node calls `_start` again once it has connected.
    if (socket.connecting || getSetup(socket)?.currentPhase === 'tls.connect') return;
    // In a proxy's tunnel, the handshake is added to the timings of the underlying socket, unless a CONNECT
    // request with its own span has already claimed those timings.
    const underlying = getSetup((socket as { _parent?: Socket })._parent);
    const setup = getSetup(socket) ?? (underlying?.isClaimed === false ? underlying : new ConnectionSetup());
    setup.startPhase('tls.connect');
    this.#observe(socket, setup, 'secureConnect', guard);
  }

  /** Stores `setup` on the socket, and ends its current phase when the socket emits `doneEvent` or fails. */
  #observe(
    socket: Socket,
    setup: ConnectionSetup,
    doneEvent: string,
    guard: Guard,
    others: Listeners = [],
  ): void {
    const stopListening = () => {
      this.#listenerRemovers.get(socket)?.();
      this.#listenerRemovers.delete(socket);
    };
    const onDone = () => {
      setup.endPhase();
      stopListening();
    };
    const onError = (error: unknown) => {
      setup.endPhase(errorType(error));
      stopListening();
      if (typeof error === 'object' && error !== null) this.#setupsByError.set(error, setup);
    };
    // An app may connect a socket again after destroying it in the middle of an earlier attempt.
    stopListening();
    Reflect.defineProperty(socket, SETUP, { value: setup, configurable: true });
    // Unlike an `error` listener, an `errorMonitor` listener does not count as handling the error.
    const listeners: Listeners = [[doneEvent, onDone], [errorMonitor, onError], ...others];
    this.#listenerRemovers.set(socket, addListeners(socket, listeners, guard));
  }
}

function claim(setup: ConnectionSetup | undefined): ConnectionSetup | undefined {
  if (!setup || setup.isClaimed) return undefined;
  setup.isClaimed = true;
  return setup;
}

/** `net.connect` passes its arguments to `Socket.prototype.connect` as one array. */
function parseConnectArgs(args: unknown[]): ConnectOptions {
  const [first, second] = Array.isArray(args[0]) ? args[0] : args;
  if (typeof first === 'object' && first !== null) return first;
  return Number(first) >= 0 ? { host: second } : { path: first };
}

/**
 * Adds listeners ahead of the app's, at most one for each event, and returns a function that removes them.
 * Until then, the socket's listener limit is raised by one, to avoid a `MaxListenersExceededWarning`.
 */
function addListeners(socket: Socket, listeners: Listeners, guard: Guard): () => void {
  const limit = socket.getMaxListeners();
  // A limit of 0 means that there is none.
  const raisedLimit = limit === 0 ? 0 : limit + 1;
  socket.setMaxListeners(raisedLimit);
  const guarded = listeners.map(
    ([event, listener]) => [event, guard(listener, { whileDisabled: true })] as const,
  );
  for (const [event, listener] of guarded) socket.prependListener(event as string, listener);
  return () => {
    for (const [event, listener] of guarded) socket.removeListener(event, listener);
    if (socket.getMaxListeners() === raisedLimit) socket.setMaxListeners(limit);
  };
}
