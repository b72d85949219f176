import { isAsyncFunction } from 'node:util/types';
import { type Context, context } from '@opentelemetry/api';
import { rethrow } from '../../base/rethrow.js';
import { around } from './around.js';
import { whenHandlerSettles } from './promise-creation.js';
import { type OnSettled, whenSettled, whenThenableSettles } from './promises.js';
import { withLength } from './with-length.js';
import { type AnyFunction, createErrorReporter, invoke, selfGuarded, type Wrapper } from './wrap.js';

/**
 * A call in progress. The `start` hook of {@link follow} returns an object of this type, often an instance of
 * the probe API's `Operation` class.
 */
export interface Followed {
  /** The context to run the original function in. */
  readonly context: Context;
  /**
   * Receives the traced call's result, or its error if `failed` is true. This method may be invoked more than
   * once, and must ignore every invocation after the first.
   */
  settle(failed: boolean, valueOrError: unknown): void;
}

/** The hooks and options of {@link follow}. */
export interface FollowHooks<This, Args extends unknown[]> {
  /**
   * Called before the original, and may replace items of `args`. Return `undefined` to leave the call
   * untraced.
   */
  start(self: This, args: Args): Followed | undefined;
  /**
   * If `true` and the last argument is a function, that function is treated as a Node-style callback. It runs
   * in the caller's context, and the call ends when it is invoked.
   */
  readonly callback?: boolean | undefined;
  /**
   * If `true`, the wrapper also waits for a returned thenable that is not a native promise, such as a
   * Bluebird promise. The wrapper calls its `then` method to do so. Do not set this for a lazy thenable, such
   * as a query builder, because calling `then` would start its work.
   */
  readonly thenable?: boolean | undefined;
  /**
   * Set this if the wrapped function belongs to the app, as a message handler does. The app may have called
   * `catch` on the promise that the function returns. With this flag, the wrapper then returns the app's
   * promise. Without the flag, the wrapper returns a new promise, whose rejection could go unhandled.
   */
  readonly handler?: boolean | undefined;
}

/**
 * Creates a wrapper that tracks each call to its end: until the original returns or throws, its promise
 * settles, or it invokes its callback. If the probe is disabled in the middle of a call, `settle` is still
 * invoked for that call.
 *
 * @example
 * wrap(Client.prototype, 'send', follow({
 *   callback: true,
 *   start: (client, args) => new Operation({ tracer }, { name: `send ${args[0]}` }),
 * }));
 */
// biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
export function follow<This = any, Args extends unknown[] = any[]>(hooks: FollowHooks<This, Args>): Wrapper {
  return selfGuarded((original, guard) => {
    const start = guard(hooks.start);
    // The app's function may call `then` or `catch` on a promise before returning it. `callHandler` detects
    // that, but is slow. An async function has no access to its own promise, so it skips `callHandler`.
    const mayHandleResult = hooks.handler === true && !isAsyncFunction(original);
    const reportProbeError = createErrorReporter(guard);

    return function (...args) {
      const call = start(this, args as Args);
      if (!call) return invoke(original, this, args, new.target);
      // Errors in `call.settle` are caught here and not with `guard`. A guarded function does nothing once
      // the probe is disabled, but a call that has started must still end.
      const settle: OnSettled = (failed, outcome) => {
        try {
          call.settle(failed, outcome);
        } catch (probeError) {
          reportProbeError(probeError);
        }
      };
      const hasCallback = hooks.callback === true && typeof args.at(-1) === 'function';
      if (hasCallback) args.push(callbackIn(context.active(), args.pop(), settle));

      let result: unknown;
      try {
        if (mayHandleResult && !new.target) return callHandler(call.context, original, this, args, settle);
        result = context.with(call.context, invoke, undefined, original, this, args, new.target);
      } catch (error) {
        settle(true, error);
        rethrow(error);
      }
      if (hasCallback) return result;
      return hooks.thenable ? whenThenableSettles(result, settle) : whenSettled(result, settle);
    };
  });
}

/**
 * Calls the app's handler and reports its outcome to `settle`.
 *
 * This is a separate function to save memory. In V8, closures that are created in the same function share
 * their captured variables. The closure below captures `args`. If it were created next to the `settle`
 * closure in `follow`, `settle` would keep `args` alive until the call ends.
 */
function callHandler(
  callContext: Context,
  handler: AnyFunction,
  self: unknown,
  args: unknown[],
  settle: OnSettled,
): unknown {
  return whenHandlerSettles(() => context.with(callContext, handler, self, ...args), settle);
}

/**
 * Binds `callback` to a context, so that it runs there regardless of the connection or timer that invokes it.
 * The returned function has the same `length` as `callback`.
 *
 * @param onSettled Called first, with the error or result of a Node-style callback. It must not throw.
 * @example
 * // `context` is imported from @opentelemetry/api.
 * args[1] = callbackIn(context.active(), args[1]);
 */
export function callbackIn<Fn extends AnyFunction>(
  callbackContext: Context,
  callback: Fn,
  onSettled?: OnSettled,
): Fn {
  // `traces.code-origin` recognizes this function's name in a stack.
  const runStoredCallback = (self: unknown, args: IArguments): unknown => {
    onSettled?.(Boolean(args[0]), args[0] || args[1]);
    return context.with(callbackContext, Reflect.apply, undefined, callback, self, args);
  };
  // Some libraries inspect a callback's `length`, so it is preserved. Other properties are not copied,
  // because that would be slow.
  return withLength(callback.length, runStoredCallback) as Fn;
}

/**
 * A wrapper that binds the last argument, if it is a function, to the caller's context. Use it on methods
 * that queue their callback and would otherwise run it in the context of another request.
 *
 * @example
 * wrap(Pool.prototype, 'getConnection', callbackInCaller);
 */
export const callbackInCaller: Wrapper = around({
  before(_, args) {
    if (typeof args.at(-1) === 'function') args.push(callbackIn(context.active(), args.pop()));
  },
});
