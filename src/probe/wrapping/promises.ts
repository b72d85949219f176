// Observes when a promise settles, without changing whether its rejection counts as unhandled.
//
// Calling `then` marks a promise as handled, which would hide the app's unhandled rejections from Node. There
// are two ways around that:
// - For a plain promise, the caller receives the new promise that `then` returned. That promise rejects too,
//   and Node reports it if the app does not handle it.
// - If the caller must receive the original object, `PromiseWatcher` reproduces the unhandled rejection.
import { isPromise } from 'node:util/types';
import { createSlot } from '../../base/slot.js';

/** Receives the result of a call, or its error if `failed` is true. It is called once, and must not throw. */
export type OnSettled = (failed: boolean, valueOrError: unknown) => void;

// These are captured at load time, because an app may replace the global `Promise` and a test may fake
// timers.
const resolved = (async () => {})();
export const NativePromise = resolved.constructor as PromiseConstructor;
const nativeThen = NativePromise.prototype.then;
const { nextTick } = process;

/**
 * Calls `onSettled` when `result` settles. Pass the return value on to the app in place of `result`, so that
 * Node still reports a rejection that the app does not handle. For a plain promise, the return value is a new
 * promise. For a Promise subclass or a promise with extra properties, it is `result` itself.
 *
 * Any value that is not a native promise counts as settled at once. That includes other thenables, because
 * calling their `then` could start a lazy query.
 *
 * @example
 * return whenSettled(original.apply(this, args), (failed, outcome) => operation.settle(failed, outcome));
 */
export function whenSettled<Result>(result: Result, onSettled: OnSettled): Result {
  if (!isPromise(result)) {
    onSettled(false, result);
    return result;
  }
  const isPlainPromise =
    Object.getPrototypeOf(result) === NativePromise.prototype &&
    Object.getOwnPropertyNames(result).length === 0;
  if (isPlainPromise) return derivePromise(result, onSettled) as Result;
  watchInPlace(result, onSettled);
  return result;
}

/** Like `whenSettled`, but also awaits other thenables. Use it only if their `then` starts no work. */
export function whenThenableSettles<Result>(result: Result, onSettled: OnSettled): Result {
  const thenable = result as PromiseLike<unknown> | undefined;
  if (isPromise(result) || typeof thenable?.then !== 'function') return whenSettled(result, onSettled);
  return derivePromise(thenable, onSettled) as Result;
}

/** Returns a promise with the same outcome as `promise`, and with no handler attached yet. */
function derivePromise(promise: PromiseLike<unknown>, onSettled: OnSettled): PromiseLike<unknown> {
  return promise.then(
    (value) => {
      onSettled(false, value);
      return value;
    },
    (error) => {
      onSettled(true, error);
      throw error;
    },
  );
}

/** Whether the app has attached a handler to a promise so far. */
export type HandledState = 'handled' | 'unhandled' | 'unknown';

/** Observes a promise that must reach the caller as the same object, such as an instance of a subclass. */
export function watchInPlace(
  promise: Promise<unknown>,
  onSettled: OnSettled,
  handledState: HandledState = 'unhandled',
): void {
  const watcher = watchers.get(promise);
  if (watcher) watcher.addListener(onSettled);
  else new PromiseWatcher(promise, onSettled).start(handledState);
}

const watchers = createSlot<PromiseWatcher | undefined>();
const noop = (): void => {};

/**
 * Observes one promise in place. The watcher's own `then` call marks the promise as handled. So if the
 * promise rejects before the app has handled it, the watcher creates a second promise (the proxy promise)
 * that is rejected with the same error, and Node reports that one as unhandled. If the app handles the
 * original later, the watcher handles the proxy promise too.
 *
 * Both `then` and `await` read a promise's `constructor`. A temporary accessor on that property is how the
 * watcher detects that the app has attached a handler.
 */
class PromiseWatcher {
  // All promises share one accessor. V8 allocates accessors in the old generation, so a separate accessor for
  // each promise would keep its watcher, and any span that the listeners hold, alive until a major garbage
  // collection.
  static readonly #constructorAccessor = {
    configurable: true,
    get(this: Promise<unknown>): unknown {
      const watcher = watchers.get(this);
      if (!watcher) return Object.getPrototypeOf(this)?.constructor;
      // `then` uses `constructor` to create the promise that it returns. The watcher's own `then` call must
      // not run the constructor of a Promise subclass. Returning `undefined` makes `then` use the native
      // Promise.
      if (watcher.#isSubscribing) return undefined;
      watcher.#onHandled();
      return watcher.#realConstructor;
    },
    set(this: Promise<unknown>, value: unknown): void {
      const watcher = watchers.get(this);
      if (watcher) watcher.#onHandled();
      Reflect.defineProperty(this, 'constructor', {
        value,
        writable: true,
        enumerable: true,
        configurable: true,
      });
    },
  };

  #realConstructor: unknown;
  readonly #promise: Promise<unknown>;
  /** The promise's own `constructor` property, if it had one before the accessor was installed. */
  readonly #ownConstructor: PropertyDescriptor | undefined;
  #listeners: OnSettled[];
  #isHandled = false;
  #isSubscribed = false;
  #isSubscribing = false;
  /** Set once the promise has rejected without a handler from the app. */
  #proxyPromise: Promise<unknown> | undefined;

  constructor(promise: Promise<unknown>, onSettled: OnSettled) {
    this.#promise = promise;
    this.#ownConstructor = Object.getOwnPropertyDescriptor(promise, 'constructor');
    this.#listeners = [onSettled];
  }

  start(handledState: HandledState): void {
    const promise = this.#promise;
    this.#realConstructor = promise.constructor;
    if (!Reflect.defineProperty(promise, 'constructor', PromiseWatcher.#constructorAccessor)) {
      // The accessor cannot be installed on a frozen promise, and calling `then` without it would hide an
      // unhandled rejection. So the promise is not observed, and the listeners are told at once that it
      // succeeded.
      this.#notify(false, promise);
      return;
    }
    watchers.set(promise, this);
    if (handledState === 'handled') {
      this.#onHandled();
    } else if (handledState === 'unhandled') {
      this.#subscribe();
    } else {
      // The app may already have attached a handler, which the accessor would have missed. If the watcher
      // subscribed now, it could not tell whether to report a rejection as unhandled. So it subscribes only
      // if the app attaches a handler before the microtask queue drains. Otherwise `#giveUp` tells the
      // listeners that the promise succeeded, without waiting for it.
      void nativeThen.call(resolved, () => {
        if (!this.#isSubscribed) nextTick(() => this.#giveUp());
      });
    }
  }

  addListener(onSettled: OnSettled): void {
    this.#listeners.push(onSettled);
    // If `#proxyPromise` is set, the promise has already rejected. Subscribe again to notify the new
    // listener.
    if (this.#proxyPromise) this.#subscribe();
  }

  #subscribe(): void {
    this.#isSubscribed = true;
    this.#isSubscribing = true;
    try {
      void nativeThen.call(
        this.#promise,
        (value) => this.#onSettled(false, value),
        (error) => this.#onSettled(true, error),
      );
    } finally {
      this.#isSubscribing = false;
    }
  }

  #onHandled(): void {
    if (this.#isHandled) return;
    this.#isHandled = true;
    if (!this.#isSubscribed) this.#subscribe();
    this.#removeAccessor();
    if (!this.#proxyPromise) return;
    void nativeThen.call(this.#proxyPromise, undefined, noop);
    watchers.set(this.#promise, undefined);
  }

  #onSettled(failed: boolean, outcome: unknown): void {
    if (failed && !this.#isHandled) this.#proxyPromise ??= NativePromise.reject(outcome);
    else this.#finish();
    this.#notify(failed, outcome);
  }

  #giveUp(): void {
    if (this.#isSubscribed) return;
    this.#finish();
    this.#notify(false, this.#promise);
  }

  #finish(): void {
    if (!this.#isHandled) this.#removeAccessor();
    this.#isHandled = true;
    watchers.set(this.#promise, undefined);
  }

  #removeAccessor(): void {
    if (this.#ownConstructor) Reflect.defineProperty(this.#promise, 'constructor', this.#ownConstructor);
    else Reflect.deleteProperty(this.#promise, 'constructor');
  }

  #notify(failed: boolean, outcome: unknown): void {
    const listeners = this.#listeners;
    this.#listeners = [];
    for (const onSettled of listeners) onSettled(failed, outcome);
  }
}
