// When a probe wraps a library's function, this module creates the function that is installed in its place.
// The installed function checks on each call whether the probe is enabled. Disabling a probe therefore only
// flips a flag, and takes effect even if the app has kept its own reference to the installed function.
import { rethrow } from '../base/rethrow.js';
import { tryCreateAroundWrapper } from '../probe/wrapping/around.js';
import { type AnyFunction, type Guard, invoke, isSelfGuarded, type Wrapper } from '../probe/wrapping/wrap.js';

/** The probe's state and error handling, as a wrapper uses them. */
export interface Owner {
  isActive(): boolean;
  reportError(error: unknown): void;
  readonly guard: Guard;
}

// The properties that `mimic` skips, because they would be wrong on another function. The `shimmer` package
// sets `__original`, `__unwrap` and `__wrapped` to describe one particular wrapper. `arguments` and `caller`
// are legacy properties that describe the current call of a non-strict function.
const NOT_COPIED = new Set<PropertyKey>(['__original', '__unwrap', '__wrapped', 'arguments', 'caller']);

/**
 * Copies the name, length, prototype chain and own properties of the library's function `model` to `copy`, so
 * the app cannot tell them apart.
 */
function mimic<Fn extends AnyFunction>(copy: Fn, model: AnyFunction): Fn {
  for (const key of Reflect.ownKeys(model)) {
    if (NOT_COPIED.has(key)) continue;
    // Make each copied property configurable, so that a probe can also wrap a property such as
    // `util.promisify.custom`. The exception is `prototype`, which JavaScript does not allow to become
    // configurable.
    const configurable = key !== 'prototype';
    const descriptor = Object.getOwnPropertyDescriptor(model, key);
    const forwarded = isClass(model) ? forwardStatic(model, key, descriptor) : descriptor;
    Reflect.defineProperty(copy, key, { ...forwarded, configurable });
  }
  return Object.setPrototypeOf(copy, Object.getPrototypeOf(model));
}

/** A class has a read-only `prototype` property, whereas a plain function has a writable one. */
function isClass(fn: AnyFunction): boolean {
  return Object.getOwnPropertyDescriptor(fn, 'prototype')?.writable === false;
}

/**
 * If `descriptor` is a writable static field of the class `model`, returns an accessor that reads and writes
 * the field on `model`. The library reads the field from `model`, so it would miss a value that the app
 * assigned to a copy. Any other descriptor, such as a static method's, is returned unchanged.
 */
function forwardStatic(model: AnyFunction, key: PropertyKey, descriptor: PropertyDescriptor | undefined) {
  if (!descriptor?.writable || typeof descriptor.value === 'function') return descriptor;
  return {
    enumerable: descriptor.enumerable === true,
    get: () => Reflect.get(model, key),
    set(this: object, value: unknown) {
      // An assignment on a subclass creates a field of that subclass.
      Reflect.set(model, key, value, Object.hasOwn(this, key) ? model : this);
    },
  };
}

/**
 * Creates the function to install in place of a library's function.
 *
 * @param model The library's function. The result copies its name, length and properties.
 * @param original The function to call for the library's behavior. Usually this is `model` itself. For an
 * inherited method, it is a function that looks the method up on the prototype at each call, in case it is
 * replaced there later.
 * @param wrapper The probe's factory, which takes the original and returns a replacement. The result calls
 * the replacement while the probe is active, and `original` otherwise.
 */
export function createSwitchableWrapper(
  model: AnyFunction,
  original: AnyFunction,
  wrapper: Wrapper,
  owner: Owner,
): AnyFunction {
  // Fast path for a `wrapper` that was made with the probe API's `around({ before, after })` helper. It
  // installs a single function, whereas the general path below nests `replacement` inside `switchable`.
  const aroundWrapper = tryCreateAroundWrapper(wrapper, original, owner);
  if (aroundWrapper) return mimic(aroundWrapper, model);
  const replacement = isSelfGuarded(wrapper)
    ? wrapper(original, owner.guard)
    : catchProbeErrors(model, original, wrapper, owner);
  const switchable: AnyFunction = function (...args): unknown {
    const fn = owner.isActive() ? replacement : original;
    // For `new switchable()`, pass the library's class as `new.target`. Its constructor may check
    // `new.target === TheClass`.
    return invoke(fn, this, args, new.target === switchable ? model : new.target);
  };
  return mimic(switchable, model);
}

/** Records whether the probe's replacement has called the original function, and with what outcome. */
interface Attempt {
  /** The `new.target` of the app's call. */
  readonly newTarget?: unknown;
  outcome?: 'returned' | 'threw';
  value?: unknown;
}

/**
 * Protects the app from exceptions in a probe's replacement function. If the replacement throws, the original
 * function still runs exactly once, and the caller gets the original's result or error.
 */
function catchProbeErrors(
  model: AnyFunction,
  original: AnyFunction,
  wrapper: Wrapper,
  owner: Owner,
): AnyFunction {
  const wrapsClass = isClass(model);
  let current: Attempt | undefined;

  const recordingOriginal: AnyFunction = function (...args) {
    const attempt = current ?? {};
    try {
      // A replacement usually calls the original with `apply`, even if the app used `new`. A class cannot be
      // called that way, so for a class, fall back to the `new.target` of the app's call.
      const newTarget = new.target ?? (wrapsClass ? attempt.newTarget : undefined);
      attempt.value = invoke(original, this, args, newTarget === recordingOriginal ? model : newTarget);
      attempt.outcome = 'returned';
      return attempt.value;
    } catch (error) {
      attempt.value = error;
      attempt.outcome = 'threw';
      return rethrow(error);
    }
  };
  const replacement = wrapper(mimic(recordingOriginal, model), owner.guard);
  if (typeof replacement !== 'function') throw new TypeError('a wrapper must return a function');

  return function (...args) {
    const outer = current;
    const attempt: Attempt = { newTarget: new.target };
    current = attempt;
    try {
      return invoke(replacement, this, args, new.target);
    } catch (error) {
      const isLibraryError = attempt.outcome === 'threw' && Object.is(attempt.value, error);
      if (!isLibraryError) owner.reportError(error);
    } finally {
      current = outer;
    }
    if (attempt.outcome === 'threw') rethrow(attempt.value);
    return attempt.outcome === 'returned' ? attempt.value : invoke(original, this, args, new.target);
  };
}
