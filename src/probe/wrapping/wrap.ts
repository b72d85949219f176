import type { AnyFunction } from '../../base/any-function.js';

export type { AnyFunction };

/** Options of `wrap`, `subscribe` and `guard`. */
export interface HookOptions {
  /**
   * Keeps the hook running while the probe is disabled, so that it can end the operations that have already started.
   * Such a hook must start nothing and change nothing. It still stops when the probe is closed.
   */
  readonly whileDisabled?: boolean;
}

/**
 * Returns a function that runs `callback` unless the probe is disabled or closed. What the
 * callback throws is reported as the probe's fault, and the result is then `undefined`.
 * A number in place of `options` is ignored, so that `callbacks.map(guard)` works.
 */
export type Guard = <Args extends unknown[], Result>(
  callback: (...args: Args) => Result,
  options?: HookOptions | number,
) => (...args: Args) => Result | undefined;

/** Reports what has been caught as the probe's fault. */
export function reporter(guard: Guard): (fault: unknown) => void {
  return guard((fault) => {
    throw fault;
  });
}

/** Given a library's function, returns the function to call in its place. */
export type Wrapper = (original: AnyFunction, guard: Guard) => AnyFunction;

export type Wrap = (target: object, name: string | symbol, wrapper: Wrapper, options?: HookOptions) => void;

/** Calls `fn`, or constructs it if the wrapper was called with `new`. Pass the wrapper's `new.target`. */
export function invoke(fn: AnyFunction, self: unknown, args: unknown[], newTarget: unknown): unknown {
  return newTarget ? Reflect.construct(fn, args, newTarget as AnyFunction) : fn.apply(self, args);
}

const SELF_GUARDED = Symbol.for('probewright.self-guarded');

/**
 * Marks a wrapper whose own code all runs under `guard`, so that `wrap` needs no `catch` around it.
 * Node heads an uncaught error with the line that last threw it, and that should be the app's line.
 */
export function selfGuarded(wrapper: Wrapper): Wrapper {
  return Object.assign(wrapper, { [SELF_GUARDED]: true });
}

export function isSelfGuarded(wrapper: Wrapper): boolean {
  return SELF_GUARDED in wrapper;
}
