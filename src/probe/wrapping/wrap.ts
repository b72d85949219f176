import type { AnyFunction } from '../../base/any-function.js';

export type { AnyFunction };

/** Options for a hook, which is a function that a probe passes to `wrap`, `subscribe` or `guard`. */
export interface HookOptions {
  /**
   * Keeps the hook running while the probe is disabled, so that the hook can end spans that have already
   * started. While the probe is disabled, the hook must not start spans or modify the library's call. The
   * hook stops running once the probe is closed (shut down permanently).
   */
  readonly whileDisabled?: boolean;
}

/**
 * Returns a function that calls `callback`, unless the probe is disabled or closed. An exception from
 * `callback` is not rethrown, but reported as a probe error (a warning on stderr). The result is `undefined`
 * if `callback` was skipped or threw.
 *
 * A number in place of `options` is ignored, so that `callbacks.map(guard)` works although `map` passes an
 * index.
 *
 * @example
 * connection.on('close', guard(() => closedConnections.add(1)));
 */
export type Guard = <Args extends unknown[], Result>(
  callback: (...args: Args) => Result,
  options?: HookOptions | number,
) => (...args: Args) => Result | undefined;

/**
 * Returns a function that reports a caught exception as a probe error. It throws the exception inside
 * `guard`, which catches and reports it.
 */
export function createErrorReporter(guard: Guard): (probeError: unknown) => void {
  return guard((probeError) => {
    throw probeError;
  });
}

/**
 * Takes a library's function and returns the function to call in its place. `traced`, `follow` and `around`,
 * from `probewright/probe`, create wrappers for the common cases. If the replacement registers a callback of
 * its own, pass that callback through `guard`, so that its exceptions do not reach the app.
 */
export type Wrapper = (original: AnyFunction, guard: Guard) => AnyFunction;

/**
 * Replaces the function `target[name]` with the function that `wrapper` returns, keeping the original's name,
 * length and own properties. While the probe is disabled, calls go straight to the original.
 *
 * If the replacement itself throws synchronously, the exception is reported as a probe error. The original
 * still runs exactly once, and the app receives the original's outcome.
 *
 * @example
 * wrap(exports, 'greet', (original) => function (...args) {
 *   greetings.add(1);
 *   return original.apply(this, args);
 * });
 */
export type Wrap = (target: object, name: string | symbol, wrapper: Wrapper, options?: HookOptions) => void;

/** Calls `fn`, or constructs it if `newTarget` is set. Pass the wrapper's `new.target` as `newTarget`. */
export function invoke(fn: AnyFunction, self: unknown, args: unknown[], newTarget: unknown): unknown {
  return newTarget ? Reflect.construct(fn, args, newTarget as AnyFunction) : fn.apply(self, args);
}

const SELF_GUARDED = Symbol.for('probewright.self-guarded');

/**
 * Marks a wrapper whose replacement function handles the probe's errors itself. `wrap` then omits the
 * `try`/`catch` that it normally puts around the replacement.
 *
 * That `catch` has a drawback: it also catches the app's errors and has to rethrow them. Node prints the
 * source line that last threw an uncaught error, so the crash output would point at the agent and not at the
 * app.
 */
export function selfGuarded(wrapper: Wrapper): Wrapper {
  return Object.assign(wrapper, { [SELF_GUARDED]: true });
}

export function isSelfGuarded(wrapper: Wrapper): boolean {
  return SELF_GUARDED in wrapper;
}
