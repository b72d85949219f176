// For each socket event, NestJS's listener only feeds the event into RxJS, and returns before the app's
// gateway method has run. Nest also catches that method's errors. The wrappers in this file keep the event's
// span open until the gateway method has finished, and record the method's error on the span. A `Delivery`
// holds the span of one event.
import { type Attachment, around, follow, type Wrapper } from 'probewright/probe';
import { Delivery } from './delivery.js';
import type { Listener } from './library.js';

interface MessageHandler {
  readonly callback: Listener;
}

/** An RxJS observable. The type is declared here because RxJS is the app's dependency, not Probewright's. */
interface Observable {
  subscribe: (...args: unknown[]) => { add(teardown: () => void): void };
  readonly lift: unknown;
}

/** Maps each `WebSocketsController` method to the gateway lifecycle hook that the method registers. */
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

  // Wraps a handler's `callback`: the one function that Nest builds from a gateway method and its guards,
  // pipes, interceptors and exception filters.
  const handlingMessage = follow({
    start() {
      const delivery = Delivery.active();
      if (!delivery) return undefined;
      const part = delivery.begin();
      return {
        context: part.context,
        settle(failed, outcome) {
          // Keep the span open for one more tick. In the next few microtasks, Nest sends the acknowledgement
          // or subscribes to the returned observable, and the span must cover that too.
          process.nextTick(part.settle, failed, outcome);
          if (!failed && isObservable(outcome)) {
            outcome.subscribe = createSubscribeWrapper(delivery)(outcome.subscribe, guardUntilClosed);
          }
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
    // Newer versions of Nest pass the hook function as the first argument. Older versions pass the gateway
    // object, of which the hook is a method.
    const subscribingHook = around<unknown, [unknown]>({
      before(_, args) {
        const [hookOrGateway] = args;
        const gatewayMethod = (hookOrGateway as Record<string, unknown> | undefined)?.[hook];
        if (typeof hookOrGateway === 'function') {
          args[0] = handlingHook(hookOrGateway as Listener, guardUntilClosed);
        } else if (typeof gatewayMethod === 'function') {
          args[0] = { [hook]: handlingHook(gatewayMethod.bind(hookOrGateway), guardUntilClosed) };
        }
      },
    });
    wrap(prototype, method, subscribingHook);
  }
}

/**
 * Creates a wrapper for an observable's `subscribe` that keeps the span open until the subscription ends,
 * which also happens when the client disconnects. It is safe to replace `subscribe`, because the observable
 * is not the app's own: Nest derives it from the one that the gateway method returned.
 */
function createSubscribeWrapper(delivery: Delivery): Wrapper {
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
