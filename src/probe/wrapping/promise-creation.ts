// Finds out whether a function has already attached a handler (`then`, `catch` or `await`) to the promise
// that it returns.
//
// The answer is passed to `watchInPlace` (in `promises.ts`), which calls `then` on the promise to learn when
// to end a span. After that call, Node regards the promise as handled. So `watchInPlace` has to raise
// `unhandledRejection` itself for a rejection, but only if the app has attached no handler.
//
// V8 has no API that says whether a promise has a handler. Instead, a promise hook records the promises that
// are created while the function runs. Attaching a handler to a promise creates a new promise with the first
// as its parent, so a promise that appears as a parent has a handler.
import { isPromise } from 'node:util/types';
import type * as V8 from 'node:v8';
import { type HandledState, NativePromise, type OnSettled, watchInPlace } from './promises.js';

/**
 * Tracking stops after this many promises, which bounds the memory that a long call retains. The limit is
 * also a safety net: if a stack overflow keeps a caller from running `stopTrackingPromises`, the promise hook
 * is still removed once the limit is reached.
 */
const MAX_TRACKED_PROMISES = 10_000;

let handledStates = new Map<Promise<unknown>, HandledState>();
let newestPromise: Promise<unknown> | undefined;
// `node:v8` is loaded on first use, to keep it out of the start-up time.
let promiseHooks: typeof V8.promiseHooks | undefined;
let stopHook: (() => void) | undefined;

function onPromiseCreated(promise: Promise<unknown>, parent: Promise<unknown> | undefined): void {
  newestPromise = promise;
  handledStates.set(promise, 'unhandled');
  if (parent) handledStates.set(parent, 'handled');
  if (handledStates.size > MAX_TRACKED_PROMISES) stopTrackingPromises();
}

/**
 * Starts tracking promise creation, for the synchronous part of one call. Returns `false` if an outer call is
 * already tracking. Only the caller that receives `true` must stop the tracking.
 */
export function startTrackingPromises(): boolean {
  if (stopHook) return false;
  promiseHooks ??= (require('node:v8') as typeof V8).promiseHooks;
  stopHook = promiseHooks.onInit(onPromiseCreated) as () => void;
  return true;
}

export function stopTrackingPromises(): void {
  newestPromise = undefined;
  // The map is replaced and not cleared. `Map.clear()` makes V8 link the old hash table to the new one, and
  // that chain of tables would keep the tracked promises and their spans alive until a major garbage
  // collection.
  if (handledStates.size > 0) handledStates = new Map();
  stopHook?.();
  stopHook = undefined;
}

/** Returns whether a handler has been attached to `promise`. Call it before the tracking stops. */
export function getHandledState(promise: Promise<unknown>): HandledState {
  const state = handledStates.get(promise) ?? 'unknown';
  if (state !== 'unhandled' || Object.getPrototypeOf(promise) === NativePromise.prototype) return state;
  // `promise` is an instance of a Promise subclass, for which V8 reports no parent when `then` is called. Any
  // newer promise could therefore be the result of `promise.then(...)`, so `promise` is certainly unhandled
  // only if it is the newest.
  //
  // A subclass that overrides `then` also gets 'unknown', because such a promise may not start its work until
  // the app calls `then`. If the app never does, the promise never settles. With 'unhandled', `watchInPlace`
  // would then wait forever, and the span would never end.
  const isCertain = promise === newestPromise && promise.then === NativePromise.prototype.then;
  return isCertain ? state : 'unknown';
}

/**
 * Calls `work`, reports its result to `onSettled`, and returns that result unchanged. If `work` throws, the
 * exception propagates and `onSettled` is not called.
 *
 * Use it in place of `whenSettled(work(), onSettled)` when `work` runs the app's code, such as a message
 * handler. Such code may return a promise on which it has already called `catch`. `whenSettled` would return
 * a new, derived promise without that `catch`. If the library ignores the result, a rejection would then be
 * unhandled and crash the app.
 */
export function whenHandlerSettles<Result>(work: () => Result, onSettled: OnSettled): Result {
  const startedTracking = startTrackingPromises();
  try {
    const result = work();
    if (isPromise(result)) watchInPlace(result, onSettled, getHandledState(result));
    else onSettled(false, result);
    return result;
  } finally {
    if (startedTracking) stopTrackingPromises();
  }
}
