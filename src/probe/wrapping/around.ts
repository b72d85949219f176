import { type Context, context } from '@opentelemetry/api';
import { type AnyFunction, invoke, reporter, selfGuarded, type Wrapper } from './wrap.js';

export interface AroundHooks<This, Args extends unknown[]> {
  /** Runs first. It may replace items of `args`, and return a context for the original to run in. */
  // biome-ignore lint/suspicious/noConfusingVoidType: a hook may end without a return statement
  before?(self: This, args: Args): Context | undefined | void;
  /** Runs when the original has returned or thrown. */
  after?(self: This, args: Args, result: unknown, threw: boolean): void;
}

interface Watcher {
  isActive(): boolean;
  fault(error: unknown): void;
}

const direct = new WeakMap<Wrapper, (original: AnyFunction, owner: Watcher) => AnyFunction>();

/** A wrapper that looks on while the original runs, and changes neither its result nor its errors. */
// biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
export function around<This = any, Args extends unknown[] = any[]>(hooks: AroundHooks<This, Args>): Wrapper {
  const wrapper = selfGuarded((original, guard) =>
    lookOn(hooks, original, { isActive: guard(() => true) as () => boolean, fault: reporter(guard) }),
  );
  direct.set(wrapper, (original, owner) => lookOn(hooks, original, owner));
  return wrapper;
}

/** If `around` made this wrapper, a stand-in that is one function. A request passes through dozens of them. */
export function standInOfAround(
  wrapper: Wrapper,
  original: AnyFunction,
  owner: Watcher,
): AnyFunction | undefined {
  return direct.get(wrapper)?.(original, owner);
}

function lookOn<This, Args extends unknown[]>(
  { before, after }: AroundHooks<This, Args>,
  original: AnyFunction,
  owner: Watcher,
): AnyFunction {
  const wrapper: AnyFunction = function (...args): unknown {
    // A constructor may compare `new.target` with its own class.
    const newTarget = new.target === wrapper ? original : new.target;
    if (!owner.isActive()) return invoke(original, this, args, newTarget);
    let within: Context | undefined;
    try {
      within = before?.(this, args as Args) as Context | undefined;
    } catch (fault) {
      owner.fault(fault);
    }
    let result: unknown;
    let threw = true;
    try {
      result =
        within && within !== context.active()
          ? context.with(within, invoke, undefined, original, this, args, newTarget)
          : invoke(original, this, args, newTarget);
      threw = false;
      return result;
    } finally {
      try {
        if (after && owner.isActive()) after(this, args as Args, result, threw);
      } catch (fault) {
        owner.fault(fault);
      }
    }
  };
  return wrapper;
}
