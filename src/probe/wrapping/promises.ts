import { isPromise } from 'node:util/types';
import { createSlot } from '../../base/slot.js';

/** Told once how something ended. It must not throw. */
export type OnSettled = (failed: boolean, valueOrError: unknown) => void;

// An app may replace the global `Promise`, and a test its timers.
const resolved = (async () => {})();
export const NativePromise = resolved.constructor as PromiseConstructor;
const nativeThen = NativePromise.prototype.then;
const { nextTick } = process;

/**
 * Reports when `result` settles, and returns what the caller is to get in its place. Anything but
 * a real promise counts as settled: calling a foreign `then` could start a lazy query.
 */
export function whenSettled<Result>(result: Result, onSettled: OnSettled): Result {
  if (!isPromise(result)) {
    onSettled(false, result);
    return result;
  }
  if (
    Object.getPrototypeOf(result) !== NativePromise.prototype ||
    Object.getOwnPropertyNames(result).length > 0
  ) {
    watchInPlace(result, onSettled);
    return result;
  }
  return derive(result, onSettled) as Result;
}

/** Like `whenSettled`, where a thenable is known to be under way, as one of Bluebird's is. */
export function whenThenSettles<Result>(result: Result, onSettled: OnSettled): Result {
  const thenable = result as PromiseLike<unknown> | undefined;
  if (isPromise(result) || typeof thenable?.then !== 'function') return whenSettled(result, onSettled);
  return derive(thenable, onSettled) as Result;
}

// Watching marks a promise as handled, so the caller gets one that can still go unhandled.
function derive(promise: PromiseLike<unknown>, onSettled: OnSettled): PromiseLike<unknown> {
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

/** Whether the app has handled a promise so far. */
export type History = 'handled' | 'unhandled' | 'unknown';

/** For a promise that must reach the caller itself, such as a subclass or one with extra fields. */
export function watchInPlace(
  promise: Promise<unknown>,
  onSettled: OnSettled,
  history: History = 'unhandled',
): void {
  const watch = watches.get(promise);
  if (watch) watch.join(onSettled);
  else new Watch(promise, onSettled).start(history);
}

const watches = createSlot<Watch | undefined>();
const ignore = (): void => {};

/**
 * Our `then` hides a rejection from Node, so a stand-in is rejected in its place, and is handled when the
 * promise is. Both `then` and `await` read a promise's `constructor`, which is how we learn of that.
 */
class Watch {
  // One for all promises: V8 puts accessors in the old generation, where closures would keep each span alive.
  static readonly #accessor = {
    configurable: true,
    get(this: Promise<unknown>): unknown {
      const watch = watches.get(this);
      if (!watch) return Object.getPrototypeOf(this)?.constructor;
      // Ours is a plain `then`, which must not run a subclass's constructor.
      if (watch.#isSubscribing) return undefined;
      watch.#onHandled();
      return watch.#realConstructor;
    },
    set(this: Promise<unknown>, value: unknown): void {
      const watch = watches.get(this);
      if (watch) watch.#onHandled();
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
  readonly #ownConstructor: PropertyDescriptor | undefined;
  #waiting: OnSettled[];
  #isHandled = false;
  #isSubscribed = false;
  #isSubscribing = false;
  #standIn: Promise<unknown> | undefined;

  constructor(promise: Promise<unknown>, onSettled: OnSettled) {
    this.#promise = promise;
    this.#ownConstructor = Object.getOwnPropertyDescriptor(promise, 'constructor');
    this.#waiting = [onSettled];
  }

  start(history: History): void {
    const promise = this.#promise;
    this.#realConstructor = promise.constructor;
    if (!Reflect.defineProperty(promise, 'constructor', Watch.#accessor)) {
      // It is frozen, and cannot be watched without changing what happens to a rejection.
      this.#tell(false, promise);
      return;
    }
    watches.set(promise, this);
    if (history === 'handled') this.#onHandled();
    else if (history === 'unhandled') this.#subscribe();
    // To raise its rejection and to hide it could both be wrong, so it is watched only if the caller handles it.
    else void nativeThen.call(resolved, () => this.#isSubscribed || nextTick(() => this.#giveUp()));
  }

  join(onSettled: OnSettled): void {
    this.#waiting.push(onSettled);
    // It has been rejected already.
    if (this.#standIn) this.#subscribe();
  }

  #subscribe(): void {
    this.#isSubscribed = this.#isSubscribing = true;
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
    this.#restore();
    if (!this.#standIn) return;
    void nativeThen.call(this.#standIn, undefined, ignore);
    watches.set(this.#promise, undefined);
  }

  #onSettled(failed: boolean, outcome: unknown): void {
    if (failed && !this.#isHandled) this.#standIn ??= NativePromise.reject(outcome);
    else this.#finish();
    this.#tell(failed, outcome);
  }

  #giveUp(): void {
    if (this.#isSubscribed) return;
    this.#finish();
    this.#tell(false, this.#promise);
  }

  #finish(): void {
    if (!this.#isHandled) this.#restore();
    this.#isHandled = true;
    watches.set(this.#promise, undefined);
  }

  #restore(): void {
    if (this.#ownConstructor) Reflect.defineProperty(this.#promise, 'constructor', this.#ownConstructor);
    else Reflect.deleteProperty(this.#promise, 'constructor');
  }

  #tell(failed: boolean, outcome: unknown): void {
    const waiting = this.#waiting;
    this.#waiting = [];
    for (const onSettled of waiting) onSettled(failed, outcome);
  }
}
