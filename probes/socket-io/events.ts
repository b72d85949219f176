// Each event that a server receives gets one span, which a `Delivery` object holds. The work for an event has
// several "parts", such as running the middleware or running one listener. `delivery.begin()` starts a part,
// and `part.settle()` finishes it. The span ends when all parts have finished or one has failed.
import { context } from '@opentelemetry/api';
import {
  around,
  createSlot,
  type Followed,
  follow,
  MessagingTracing,
  type messagingOptions,
  type ProbeContext,
  type Wrapper,
} from 'probewright/probe';
import { Delivery } from './delivery.js';
import { type Emitter, findEventSocket, type Listener, type Packet, type Socket } from './library.js';
import { wrapListenersOnce } from './listeners.js';

type SocketContext = ProbeContext<typeof messagingOptions>;

/** The most characters of an event name that are recorded. The client chooses the name. */
const MAX_NAME_LENGTH = 100;
/**
 * The most events per socket that may be waiting in middleware with an open span. Beyond this limit, the
 * oldest span is ended. Middleware drops an event by never calling `next`, and the probe cannot tell that
 * from slow middleware. Without the limit, the open spans of dropped events would accumulate.
 */
const MAX_IN_MIDDLEWARE = 100;

/** The wrappers that trace an event from the arrival of its packet until its listeners have finished. */
export class Events {
  readonly #messaging: MessagingTracing;
  /**
   * Wraps a tracing callback so that its errors do not reach the app. The wrapped callback runs even while
   * the probe is disabled. Otherwise, disabling the probe in the middle of an event would leave its span
   * open.
   */
  readonly #guard: SocketContext['guard'];
  readonly #isEnabled: () => boolean | undefined;
  readonly #inMiddleware = createSlot<Set<Followed>>();

  constructor(probe: SocketContext) {
    this.#messaging = new MessagingTracing(probe, { name: 'socket.io' });
    this.#guard = (callback) => probe.guard(callback, { whileDisabled: true });
    this.#isEnabled = probe.guard(() => true);
  }

  /** Wraps `Socket.onevent`, which calls the catch-all listeners and then starts the middleware. */
  readonly onEventWrapper: Wrapper = follow<Socket, [Packet]>({
    start: (socket, [packet]) => {
      const delivery = this.#start(socket, socket, packet.data?.[0]);
      return this.#callListeners(delivery, socket, '_anyListeners');
    },
  });

  /**
   * Wraps `Socket.run`, which runs the middleware and then calls `done`. `done` does not call the listeners
   * directly, but schedules them with `process.nextTick`. This wrapper therefore settles the middleware's
   * part in a later `nextTick` callback. Otherwise the span would end before the listeners start.
   */
  readonly middlewareWrapper: Wrapper = around<Socket, [event: unknown, done: Listener]>({
    before: (socket, args) => {
      const delivery = Delivery.active();
      const [, done] = args;
      if (!delivery || typeof done !== 'function') return;
      const part = delivery.begin();
      const waiting = this.#getWaitingParts(socket).add(part);
      if (waiting.size > MAX_IN_MIDDLEWARE) stopWaiting(waiting, 1);
      const doneInContext = (...outcome: unknown[]) => {
        waiting.delete(part);
        const result = context.with(delivery.resume(), done, undefined, ...outcome);
        process.nextTick(part.settle, Boolean(outcome[0]), outcome[0]);
        return result;
      };
      args[1] = doneInContext;
    },
  });

  /** Wraps `emitUntyped`, which passes a client's event to its listeners. */
  readonly clientEventWrapper: Wrapper = follow<Emitter, [event: string]>({
    start: (emitter, [event]) => {
      const delivery = 'nsp' in emitter ? Delivery.active() : undefined;
      return delivery && this.#callListeners(delivery, emitter._events, event);
    },
  });

  /** Wraps `emitReserved`, which emits Socket.IO's own events, such as `connection` and `disconnect`. */
  readonly reservedEventWrapper: Wrapper = follow<Emitter, [event: string, first: unknown]>({
    start: (emitter, [event, first]) => {
      const socket = findEventSocket(emitter, event, first);
      if (!socket) return undefined;
      if (event === 'disconnect') stopWaiting(this.#getWaitingParts(socket));
      if (!this.#isEnabled() || emitter.listenerCount(event) === 0) return undefined;
      return this.#callListeners(this.#start(socket, emitter, event), emitter._events, event);
    },
  });

  /**
   * Starts an event's span. A client can send any event name, so recording every name would give span names
   * and metrics an unbounded cardinality. An event that has no listener is therefore marked `anonymous`,
   * which keeps its name out of the span name and the metrics.
   */
  #start(socket: Socket, emitter: Emitter, event: unknown): Delivery {
    const name = typeof event === 'string' || typeof event === 'number' ? String(event) : undefined;
    const destination = name
      ? { name: name.slice(0, MAX_NAME_LENGTH), anonymous: emitter.listenerCount(name) === 0 }
      : undefined;
    const attributes = {
      'socket.io.namespace': socket.nsp.name,
      'messaging.destination.anonymous': undefined,
    };
    return new Delivery(this.#messaging.process({ operation: 'process', destination, attributes }, {}));
  }

  /**
   * Traces an emit that is about to run the listeners stored in `holder[key]`. The emit is one part of the
   * delivery and each listener is another, so the span stays open until every async listener has finished.
   */
  #callListeners(delivery: Delivery, holder: object, key: string): Followed {
    const part = delivery.begin();
    const listenerWrapper = follow({ handler: true, start: () => delivery.begin() });
    const restore = wrapListenersOnce(holder, key, (listener) => listenerWrapper(listener, this.#guard));
    return {
      context: part.context,
      settle(failed, outcome) {
        restore();
        part.settle(failed, outcome);
      },
    };
  }

  #getWaitingParts(socket: Socket): Set<Followed> {
    const waiting = this.#inMiddleware.get(socket) ?? new Set();
    this.#inMiddleware.set(socket, waiting);
    return waiting;
  }
}

/** Settles the `count` oldest parts that are waiting for middleware, so that their spans can end. */
function stopWaiting(waiting: Set<Followed>, count = waiting.size): void {
  for (const part of [...waiting].slice(0, count)) {
    waiting.delete(part);
    part.settle(false, undefined);
  }
}
