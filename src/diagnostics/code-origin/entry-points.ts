// Wraps the methods through which the app calls a library, to capture the calling line while that line is on
// the stack. Some methods start the work. Others return a thenable, whose work starts in a later microtask
// when the app awaits it. The origin is stored on such a thenable until then.
import { type Context, context } from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import { createSlot } from '../../base/slot.js';
import { around } from '../../probe/wrapping/around.js';
import { callbackIn } from '../../probe/wrapping/follow.js';
import type { Wrap, Wrapper } from '../../probe/wrapping/wrap.js';
import type { Work } from './libraries.js';
import { captureOrigin, getOrigin, type Origin, withOrigin } from './origin.js';

/** The methods of a thenable that take the app's callbacks. */
export const PROMISE_METHODS = ['then', 'catch', 'finally'];
/** The other methods that start the work of a query builder. */
const STARTING_METHODS = ['exec', 'stream', 'handle'];

const origins = createSlot<Origin>();
const wrappedPrototypes = new WeakSet<object>();

/** Returns the wrapper for an entry point that starts the work. */
export function startsWork(work: Work): Wrapper {
  const before = (): Context | undefined => {
    const parent = context.active();
    const origin = captureOrigin(work, parent, before);
    return origin && withOrigin(parent, origin);
  };
  return around({ before });
}

/** Returns the wrapper for an entry point that returns a thenable query builder. */
export function buildsQuery(wrap: Wrap): Wrapper {
  const after = (_self: unknown, _args: unknown[], builder: unknown, threw: boolean): void => {
    if (!threw && typeof builder === 'object' && builder !== null) rememberOrigin(builder, wrap, after);
  };
  return around({ after });
}

/** Captures the app's line among the callers of `callee`, for the queries that a thenable will run. */
export function rememberOrigin(builder: object, wrap: Wrap, callee: AnyFunction): void {
  const origin = captureOrigin('queries', context.active(), callee);
  if (!origin) return;
  origins.set(builder, origin);
  const prototype = Object.getPrototypeOf(builder);
  if (wrappedPrototypes.has(prototype) || prototype === Promise.prototype) return;
  wrappedPrototypes.add(prototype);
  for (const name of [...PROMISE_METHODS, ...STARTING_METHODS]) {
    const owner = findOwner(prototype, name);
    if (owner && owner !== Promise.prototype) wrap(owner, name, runsQuery);
  }
}

const runsQuery = around({
  before(builder, args) {
    const origin = origins.get(builder);
    return origin && enterOrigin(origin, args);
  },
});

/**
 * Returns the context in which a thenable starts its work, or undefined if that context is active already.
 * Binds the callbacks in `args` to the current context, since the app's further work has another origin.
 */
export function enterOrigin(origin: Origin, args: unknown[]): Context | undefined {
  const caller = context.active();
  if (getOrigin(caller) === origin) return undefined;
  for (let index = 0; index < args.length; index++) {
    const callback = args[index] as AnyFunction;
    if (typeof callback === 'function' && !isResolver(callback)) args[index] = callbackIn(caller, callback);
  }
  return withOrigin(caller, origin);
}

/** Whether `await` passed the callback to `then`. Wrapping such a callback breaks V8's async stacks. */
function isResolver(callback: AnyFunction): boolean {
  return callback.name === '' && Function.prototype.toString.call(callback).endsWith('[native code] }');
}

/** Returns the object in a prototype chain that defines a method. */
export function findOwner(object: object | null | undefined, name: string): object | undefined {
  for (let owner = object; owner; owner = Object.getPrototypeOf(owner)) {
    const descriptor = Object.getOwnPropertyDescriptor(owner, name);
    if (descriptor) return typeof descriptor.value === 'function' ? owner : undefined;
  }
  return undefined;
}
