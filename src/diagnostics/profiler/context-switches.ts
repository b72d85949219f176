// Observes every change of the active span. The span changes when Node calls an asynchronous callback or
// resumes after an `await`, and when code calls `context.with`.
import { AsyncResource, createHook, type HookCallbacks } from 'node:async_hooks';
import { promiseHooks } from 'node:v8';
import { type Context, type ContextManager, trace } from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import { SpanState } from '../../telemetry/spans/span-state.js';
import { type Activity, type SpanLog, WAITING } from './span-log.js';

/** Writes each change of the active span to a log, from its construction until `stop`. */
export class ContextObserver {
  readonly #log: SpanLog;
  /** What the thread was doing when each of the running callbacks began. */
  readonly #outer: Activity[] = [];
  readonly #stops: (() => void)[];

  constructor(manager: ContextManager, log: SpanLog) {
    this.#log = log;
    this.#stops = [
      observeCallbacks(manager, log, this.#outer),
      observeAsyncResources(manager, log),
      observeCalls(manager, 'with', log, (args) => stateIn(args[0] as Context)),
      observeCalls(Atomics, 'wait', log, () => WAITING),
    ];
  }

  /**
   * Call this from a timer, when no other callback is running. A callback that is terminated, as by the
   * `timeout` option of `node:vm`, never reports its end, and its span would otherwise stay active in the
   * log.
   */
  reset(): void {
    this.#outer.length = 0;
    this.#log.switchTo(undefined);
  }

  /** Removes all hooks and wrappers. */
  stop(): void {
    for (const stop of this.#stops) stop();
  }
}

function stateIn(context: Context): SpanState | undefined {
  try {
    const span = trace.getSpan(context);
    // `SpanState.of` validates the ids of a span whose context has been read, which is too slow to do here.
    const state = (span as { state?: unknown } | undefined)?.state;
    return state instanceof SpanState ? state : SpanState.of(span);
  } catch {
    // The app has entered an invalid context or span. An exception in an async hook would end the process.
    return undefined;
  }
}

function observeCallbacks(manager: ContextManager, log: SpanLog, outer: Activity[]): () => void {
  const before = () => {
    outer.push(log.current);
    log.switchTo(stateIn(manager.active()));
  };
  const after = () => log.switchTo(outer.pop());

  // An async hook normally makes Node assign ids to every promise. From Node 24 on, `AsyncLocalStorage` does
  // not need those ids, so V8's plain promise hooks are cheaper. Node reads `trackPromises` only if it has
  // the option.
  let needsPromiseHooks = false;
  const hook = createHook({
    before,
    after,
    get trackPromises() {
      needsPromiseHooks = true;
      return false;
    },
  } as HookCallbacks).enable();
  const stopPromiseHooks = needsPromiseHooks ? promiseHooks.createHook({ before, after }) : undefined;
  return () => {
    hook.disable();
    stopPromiseHooks?.();
  };
}

/**
 * From Node 24 on, `runInAsyncScope` calls the `before` hook before it enters the resource's context. The
 * span is therefore read again when the callback starts. The `after` hook restores the outer span.
 */
function observeAsyncResources(manager: ContextManager, log: SpanLog): () => void {
  return replaceMethod(AsyncResource.prototype, 'runInAsyncScope', (original) => {
    return function (this: unknown, callback: unknown, ...rest: unknown[]) {
      if (log.isClosed || typeof callback !== 'function') return original.call(this, callback, ...rest);
      const observed = function (this: unknown, ...args: unknown[]) {
        log.switchTo(stateIn(manager.active()));
        return Reflect.apply(callback, this, args);
      };
      return original.call(this, observed, ...rest);
    };
  });
}

/** Wraps a method, so that the log has the result of `getActivity` for the duration of each call. */
function observeCalls(
  owner: object,
  name: string,
  log: SpanLog,
  getActivity: (args: unknown[]) => Activity,
): () => void {
  return replaceMethod(owner, name, (original) => {
    return function (this: unknown, ...args: unknown[]) {
      if (log.isClosed) return original.apply(this, args);
      const previous = log.current;
      log.switchTo(getActivity(args));
      try {
        return original.apply(this, args);
      } finally {
        log.switchTo(previous);
      }
    };
  });
}

/**
 * Replaces a method with a wrapper, and returns a function that restores the method. The wrapper can outlive
 * that call, because other code may have kept it or wrapped it in turn.
 */
function replaceMethod(
  owner: object,
  name: string,
  wrap: (original: AnyFunction) => AnyFunction,
): () => void {
  const original = Reflect.get(owner, name) as AnyFunction;
  const isInherited = !Object.hasOwn(owner, name);
  const wrapper = wrap(original);
  Object.defineProperties(wrapper, { name: { value: original.name }, length: { value: original.length } });
  // `Reflect.set` does not throw if the owner is frozen, as `Atomics` is under --frozen-intrinsics.
  Reflect.set(owner, name, wrapper);
  return () => {
    if (Reflect.get(owner, name) !== wrapper) return;
    if (isInherited) Reflect.deleteProperty(owner, name);
    else Reflect.set(owner, name, original);
  };
}
