import { type Context, context } from '@opentelemetry/api';
import { type AnyFunction, createErrorReporter, invoke, selfGuarded, type Wrapper } from './wrap.js';

/**
 * The hooks of {@link around}. An exception from a hook is reported as a warning about the probe, and never
 * reaches the app.
 */
export interface AroundHooks<This, Args extends unknown[]> {
  /**
   * Called before the original. It may replace items of `args`, and return a context to run the original in.
   */
  // biome-ignore lint/suspicious/noConfusingVoidType: a hook may end without a return statement
  before?(self: This, args: Args): Context | undefined | void;
  /** Called as soon as the original has returned or thrown. If `result` is a promise, it may be pending. */
  after?(self: This, args: Args, result: unknown, threw: boolean): void;
}

/** The probe on whose behalf the hooks run. */
interface HookOwner {
  isActive(): boolean;
  /** Reports an exception from a hook as a warning about the probe. */
  reportError(error: unknown): void;
}

/**
 * Lets `tryCreateAroundWrapper` recognize a wrapper that `around` returned. Each value is a function that
 * puts that wrapper's hooks around `original`.
 */
const aroundFactories = new WeakMap<Wrapper, (original: AnyFunction, owner: HookOwner) => AnyFunction>();

/**
 * Creates a wrapper that calls hooks before and after the original function. The original's return value and
 * exceptions reach the caller unchanged.
 *
 * @example
 * wrap(Pool.prototype, 'acquire', around({
 *   before(pool, args) {
 *     acquisitions.add(1, { 'pool.name': pool.name });
 *   },
 * }));
 */
// biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
export function around<This = any, Args extends unknown[] = any[]>(hooks: AroundHooks<This, Args>): Wrapper {
  const wrapper = selfGuarded((original, guard) => {
    // `guard(fn)` returns a function that calls `fn` while the probe is active, and otherwise returns
    // `undefined`.
    const isActive = guard(() => true) as () => boolean;
    return createAroundWrapper(hooks, original, { isActive, reportError: createErrorReporter(guard) });
  });
  aroundFactories.set(wrapper, (original, owner) => createAroundWrapper(hooks, original, owner));
  return wrapper;
}

/**
 * If `wrapper` came from `around`, returns a single function that checks whether the probe is active and runs
 * the hooks around `original`. Returns `undefined` for any other wrapper.
 *
 * This is a fast path. Any other kind of wrapper is enclosed in a second function that checks whether the
 * probe is active. Avoiding that extra call matters, because a request passes through dozens of wrappers.
 */
export function tryCreateAroundWrapper(
  wrapper: Wrapper,
  original: AnyFunction,
  owner: HookOwner,
): AnyFunction | undefined {
  return aroundFactories.get(wrapper)?.(original, owner);
}

function createAroundWrapper<This, Args extends unknown[]>(
  { before, after }: AroundHooks<This, Args>,
  original: AnyFunction,
  owner: HookOwner,
): AnyFunction {
  const wrapper: AnyFunction = function (...args): unknown {
    // A constructor may compare `new.target` with its own class, so it must not see the wrapper there.
    const newTarget = new.target === wrapper ? original : new.target;
    if (!owner.isActive()) return invoke(original, this, args, newTarget);
    let callContext: Context | undefined;
    try {
      callContext = before?.(this, args as Args) as Context | undefined;
    } catch (hookError) {
      owner.reportError(hookError);
    }
    let result: unknown;
    let threw = true;
    // There is no `catch` on purpose. Node prints the source line that last threw an uncaught error, so
    // rethrowing the app's error would make the crash output point at this file.
    try {
      result =
        callContext && callContext !== context.active()
          ? context.with(callContext, invoke, undefined, original, this, args, newTarget)
          : invoke(original, this, args, newTarget);
      threw = false;
      return result;
    } finally {
      try {
        if (after && owner.isActive()) after(this, args as Args, result, threw);
      } catch (hookError) {
        owner.reportError(hookError);
      }
    }
  };
  return wrapper;
}
