import { isAsyncFunction } from 'node:util/types';
import { type Context, context } from '@opentelemetry/api';
import { rethrow } from '../../base/rethrow.js';
import { around } from './around.js';
import { whenHandlerSettles } from './promise-births.js';
import { type OnSettled, whenSettled, whenThenSettles } from './promises.js';
import { withLength } from './with-length.js';
import { type AnyFunction, invoke, reporter, selfGuarded, type Wrapper } from './wrap.js';

/** A call under way. */
export interface Followed {
  /** The context for the original to run in. */
  readonly context: Context;
  /** Told how the call ended. It may be told again, and only the first time counts. */
  settle(failed: boolean, valueOrError: unknown): void;
}

export interface FollowHooks<This, Args extends unknown[]> {
  /** Runs first, and may replace items of `args`. It returns nothing to leave the call alone. */
  start(self: This, args: Args): Followed | undefined;
  /** Whether a function in last place is a Node-style callback, whose call is the end. */
  readonly callback?: boolean | undefined;
  /** Whether the result may be another library's promise, whose `then` is known to start no work. */
  readonly thenable?: boolean | undefined;
  /** Whether the original is a function of the app's, such as a message handler. */
  readonly handler?: boolean | undefined;
}

/** A wrapper that follows each call until it returns, throws, settles or calls back. */
// biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
export function follow<This = any, Args extends unknown[] = any[]>(hooks: FollowHooks<This, Args>): Wrapper {
  return selfGuarded((original, guard) => {
    const start = guard(hooks.start);
    // The promise of an async function is out of its own reach.
    const mayHandleResult = hooks.handler === true && !isAsyncFunction(original);
    const report = reporter(guard);

    return function (...args) {
      const call = start(this, args as Args);
      if (!call) return invoke(original, this, args, new.target);
      // Not under `guard`, since a call that has begun must end even if the probe is disabled meanwhile.
      const settle: OnSettled = (failed, outcome) => {
        try {
          call.settle(failed, outcome);
        } catch (fault) {
          report(fault);
        }
      };
      const callsBack = hooks.callback === true && typeof args.at(-1) === 'function';
      if (callsBack) args.push(callbackIn(context.active(), args.pop(), settle));

      let result: unknown;
      try {
        if (mayHandleResult && !new.target) return callHandler(call.context, original, this, args, settle);
        result = context.with(call.context, invoke, undefined, original, this, args, new.target);
      } catch (error) {
        settle(true, error);
        rethrow(error);
      }
      return callsBack ? result : (hooks.thenable ? whenThenSettles : whenSettled)(result, settle);
    };
  });
}

/** A closure over `args` within `follow` would share its scope with `settle`, and keep the arguments until the call ends. */
function callHandler(
  within: Context,
  handler: AnyFunction,
  self: unknown,
  args: unknown[],
  settle: OnSettled,
): unknown {
  return whenHandlerSettles(() => context.with(within, handler, self, ...args), settle);
}

/**
 * A callback that runs in the given context, whichever connection or timer happens to invoke it.
 * `onSettled`, which must not throw, first hears the error or result of a Node-style callback.
 */
export function callbackIn<Fn extends AnyFunction>(within: Context, callback: Fn, onSettled?: OnSettled): Fn {
  const run = (self: unknown, args: IArguments): unknown => {
    onSettled?.(Boolean(args[0]), args[0] || args[1]);
    return context.with(within, Reflect.apply, undefined, callback, self, args);
  };
  // Libraries look at a callback's length, and copying all its properties would be slow.
  return withLength(callback.length, run) as Fn;
}

/** A wrapper under which a function in last place runs in the context of whoever passed it. */
export const callbackInCaller: Wrapper = around({
  before(_, args) {
    if (typeof args.at(-1) === 'function') args.push(callbackIn(context.active(), args.pop()));
  },
});
