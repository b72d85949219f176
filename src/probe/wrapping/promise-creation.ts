// Finds out whether a function has already attached a handler to the promise that it returns.
//
// Observing a promise with `then` marks it as handled, so `watchInPlace` has to raise `unhandledRejection`
// itself if the app leaves a rejection unhandled. It must not do so if the app has handled the promise. V8
// has no API to ask, so a promise hook records the promises that are created while the function runs: a
// promise that became the parent of another promise has been handled.
import { isPromise } from 'node:util/types';
import type * as V8 from 'node:v8';
import { type HandledState, NativePromise, type OnSettled, watchInPlace } from './promises.js';

/**
 * Tracking stops after this many promises. That bounds the memory that a long call retains, and removes the
 * hook if a stack overflow has prevented the caller from removing it.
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
  // `Map.clear()` makes V8 link the old hash table to the new table. That chain of tables would promote the
  // tracked promises, and the spans that they refer to, to the old generation. A new map avoids the chain.
  if (handledStates.size > 0) handledStates = new Map();
  stopHook?.();
  stopHook = undefined;
}

/** Returns whether a handler has been attached to `promise`. Call it before the tracking stops. */
export function getHandledState(promise: Promise<unknown>): HandledState {
  const state = handledStates.get(promise) ?? 'unknown';
  if (state !== 'unhandled' || Object.getPrototypeOf(promise) === NativePromise.prototype) return state;
  // For a Promise subclass, V8 reports no parent when `then` is called, so the promise is known to be
  // unhandled only if no promise was created after it. A subclass that overrides `then` may be lazy, and
  // never settle unless the app calls `then`.
  const isCertain = promise === newestPromise && promise.then === NativePromise.prototype.then;
  return isCertain ? state : 'unknown';
}

/**
 * Calls `work`, reports its result to `onSettled`, and returns that result unchanged. If `work` throws, the
 * exception propagates and `onSettled` is not called.
 *
 * Use it in place of `whenSettled(work(), onSettled)` when `work` runs the app's code, such as a message
 * handler. The app may return a promise that it has already handled. `whenSettled` would derive a new promise
 * from it, and cause an unhandled rejection if the library ignores the handler's result.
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
