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
import { type Emitter, type Listener, type Packet, type Socket, socketOf } from './library.js';
import { standInOnce } from './listeners.js';

type SocketContext = ProbeContext<typeof messagingOptions>;

const MAX_NAME_LENGTH = 100;
/** Middleware drops an event by never calling `next`, which looks just like taking long. */
const MAX_IN_MIDDLEWARE = 100;

/** The wrappers that follow an event from its packet to its listeners. */
export class Events {
  readonly #messaging: MessagingTracing;
  /** A listener is followed even if an earlier one has disabled the probe. */
  readonly #guard: SocketContext['guard'];
  readonly #isEnabled: () => boolean | undefined;
  readonly #inMiddleware = createSlot<Set<Followed>>();

  constructor(probe: SocketContext) {
    this.#messaging = new MessagingTracing(probe, { name: 'socket.io' });
    this.#guard = (callback) => probe.guard(callback, { whileDisabled: true });
    this.#isEnabled = probe.guard(() => true);
  }

  /** For `onevent`, which calls the catch-all listeners and then starts the middleware. */
  readonly receiving: Wrapper = follow<Socket, [Packet]>({
    start: (socket, [packet]) => {
      const delivery = this.#start(socket, socket, packet.data?.[0]);
      return this.#callListeners(delivery, socket, '_anyListeners');
    },
  });

  /** For `run`, whose callback has the listeners called on the next tick. */
  readonly passingMiddleware: Wrapper = around<Socket, [event: unknown, done: Listener]>({
    before: (socket, args) => {
      const delivery = Delivery.active();
      const [, done] = args;
      if (!delivery || typeof done !== 'function') return;
      const part = delivery.begin();
      const waiting = this.#waitingOn(socket).add(part);
      if (waiting.size > MAX_IN_MIDDLEWARE) giveUp(waiting, 1);
      const doneInContext = (...outcome: unknown[]) => {
        waiting.delete(part);
        const result = context.with(delivery.resume(), done, undefined, ...outcome);
        process.nextTick(part.settle, Boolean(outcome[0]), outcome[0]);
        return result;
      };
      args[1] = doneInContext;
    },
  });

  /** For `emitUntyped`, by which a client's event reaches its listeners. */
  readonly dispatching: Wrapper = follow<Emitter, [event: string]>({
    start: (emitter, [event]) => {
      const delivery = 'nsp' in emitter ? Delivery.active() : undefined;
      return delivery && this.#callListeners(delivery, emitter._events, event);
    },
  });

  /** For `emitReserved`, by which socket.io's own events do. */
  readonly announcing: Wrapper = follow<Emitter, [event: string, first: unknown]>({
    start: (emitter, [event, first]) => {
      const socket = socketOf(emitter, event, first);
      if (!socket) return undefined;
      if (event === 'disconnect') giveUp(this.#waitingOn(socket));
      if (!this.#isEnabled() || emitter.listenerCount(event) === 0) return undefined;
      return this.#callListeners(this.#start(socket, emitter, event), emitter._events, event);
    },
  });

  /** A client can send any name, so only one that the app listens for gets into span names and metrics. */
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

  /** Follows a call that is about to run the listeners in `holder[key]`, and each of those. */
  #callListeners(delivery: Delivery, holder: object, key: string): Followed {
    const part = delivery.begin();
    const following = follow({ handler: true, start: () => delivery.begin() });
    const putBack = standInOnce(holder, key, (listener) => following(listener, this.#guard));
    return {
      context: part.context,
      settle(failed, outcome) {
        putBack();
        part.settle(failed, outcome);
      },
    };
  }

  #waitingOn(socket: Socket): Set<Followed> {
    const waiting = this.#inMiddleware.get(socket) ?? new Set();
    this.#inMiddleware.set(socket, waiting);
    return waiting;
  }
}

/** Stops waiting for the oldest so many. */
function giveUp(waiting: Set<Followed>, count = waiting.size): void {
  for (const part of [...waiting].slice(0, count)) {
    waiting.delete(part);
    part.settle(false, undefined);
  }
}
