// NestJS feeds a socket's events into RxJS, so its listener returns at once, and it catches what a gateway throws.
// These wrappers make an event's span wait for the gateway's method, and give it the method's error.
import { type Attachment, around, follow, type Wrapper } from 'probewright/probe';
import { Delivery } from './delivery.js';
import type { Listener } from './library.js';

interface MessageHandler {
  readonly callback: Listener;
}

/** Of RxJS, which the app has its own copy of. */
interface Observable {
  subscribe: (...args: unknown[]) => { add(teardown: () => void): void };
  readonly lift: unknown;
}

const HOOKS = { subscribeConnectionEvent: 'handleConnection', subscribeDisconnectEvent: 'handleDisconnect' };

export const CONTROLLER_FILE = 'web-sockets-controller.js';
export const EXCEPTIONS_FILE = 'exceptions/ws-exceptions-handler.js';

export function watchNestGateways({ exports, file, wrap, guard }: Attachment): void {
  if (file === EXCEPTIONS_FILE) {
    const recording = around({ before: (_, [error]) => Delivery.active()?.recordError(error) });
    wrap(exports.WsExceptionsHandler.prototype, 'handle', recording, { whileDisabled: true });
    return;
  }

  const guardUntilClosed: typeof guard = (callback) => guard(callback, { whileDisabled: true });
  const { prototype } = exports.WebSocketsController;

  // Nest builds one function from a method and its guards, pipes, interceptors and exception filters.
  const handlingMessage = follow({
    start() {
      const delivery = Delivery.active();
      if (!delivery) return undefined;
      const part = delivery.begin();
      return {
        context: part.context,
        settle(failed, outcome) {
          // A few microtasks from now, Nest sends the acknowledgement or subscribes to the observable.
          process.nextTick(part.settle, failed, outcome);
          if (!failed && isObservable(outcome))
            outcome.subscribe = subscribing(delivery)(outcome.subscribe, guardUntilClosed);
        },
      };
    },
  });
  const subscribingMessages = around<unknown, [handlers: MessageHandler[]]>({
    before(_, args) {
      args[0] = args[0].map((handler) => ({
        ...handler,
        callback: handlingMessage(handler.callback, guardUntilClosed),
      }));
    },
  });
  wrap(prototype, 'subscribeMessages', subscribingMessages);

  const handlingHook = follow({ handler: true, start: () => Delivery.active()?.begin() });
  for (const [method, hook] of Object.entries(HOOKS)) {
    // Newer versions pass the hook, and older ones the gateway.
    const subscribingHook = around<unknown, [unknown]>({
      before(_, args) {
        const [given] = args;
        const own = (given as Record<string, unknown> | undefined)?.[hook];
        if (typeof given === 'function') args[0] = handlingHook(given as Listener, guardUntilClosed);
        else if (typeof own === 'function')
          args[0] = { [hook]: handlingHook(own.bind(given), guardUntilClosed) };
      },
    });
    wrap(prototype, method, subscribingHook);
  }
}

/** The observable is Nest's own, which it has piped from the method's. A subscription also ends when the client leaves. */
function subscribing(delivery: Delivery): Wrapper {
  return around({
    after(_, _args, subscription, threw) {
      if (threw) return;
      const part = delivery.begin();
      (subscription as ReturnType<Observable['subscribe']>).add(() => part.settle(false, undefined));
    },
  });
}

function isObservable(value: unknown): value is Observable {
  const { subscribe, lift } = Object(value) as Observable;
  return typeof subscribe === 'function' && typeof lift === 'function';
}
