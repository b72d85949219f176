import { rethrow } from '../base/rethrow.js';
import { standInOfAround } from '../probe/wrapping/around.js';
import { type AnyFunction, type Guard, invoke, isSelfGuarded, type Wrapper } from '../probe/wrapping/wrap.js';

/** What a stand-in needs to know of the probe that it serves. */
export interface Owner {
  isActive(): boolean;
  fault(error: unknown): void;
  readonly guard: Guard;
}

// Shimmer's marks describe one wrapper, and must not be handed on to the next.
const NOT_COPIED = new Set<PropertyKey>(['__original', '__unwrap', '__wrapped', 'arguments', 'caller']);

/** Gives `copy` the name, length, kind and own properties of `model`. */
function mimic<Fn extends AnyFunction>(copy: Fn, model: AnyFunction): Fn {
  for (const key of Reflect.ownKeys(model)) {
    if (NOT_COPIED.has(key)) continue;
    // Configurable, so that a probe can wrap `util.promisify.custom` as well.
    const configurable = key !== 'prototype';
    const descriptor = Object.getOwnPropertyDescriptor(model, key);
    const forwarded = isClass(model) ? forwardStatic(model, key, descriptor) : descriptor;
    Reflect.defineProperty(copy, key, { ...forwarded, configurable });
  }
  return Object.setPrototypeOf(copy, Object.getPrototypeOf(model));
}

/** Unlike that of a plain function, the `prototype` of a class is read-only. */
function isClass(fn: AnyFunction): boolean {
  return Object.getOwnPropertyDescriptor(fn, 'prototype')?.writable === false;
}

/** A library reads static fields from its own class, so what the app assigns on the wrapper has to arrive there. */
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
 * The function that takes the place of `model`. It calls the wrapper's replacement while the probe
 * is active, and goes straight to `original` otherwise.
 */
export function createStandIn(
  model: AnyFunction,
  original: AnyFunction,
  wrapper: Wrapper,
  owner: Owner,
): AnyFunction {
  const whole = standInOfAround(wrapper, original, owner);
  if (whole) return mimic(whole, model);
  const replacement = isSelfGuarded(wrapper)
    ? wrapper(original, owner.guard)
    : contain(model, original, wrapper, owner);
  const standIn: AnyFunction = function (...args): unknown {
    const fn = owner.isActive() ? replacement : original;
    // A constructor may compare `new.target` with its own class.
    return invoke(fn, this, args, new.target === standIn ? model : new.target);
  };
  return mimic(standIn, model);
}

interface Attempt {
  /** The `new.target` of the app's call. */
  readonly newTarget?: unknown;
  outcome?: 'returned' | 'threw';
  value?: unknown;
}

/** Whatever the wrapper's replacement throws, the original runs once and the caller gets its outcome. */
function contain(model: AnyFunction, original: AnyFunction, wrapper: Wrapper, owner: Owner): AnyFunction {
  const wrapsClass = isClass(model);
  let current: Attempt | undefined;

  const watched: AnyFunction = function (...args) {
    const attempt = current ?? {};
    try {
      // A wrapper that passes a call on with `apply` could not construct a class by itself.
      const newTarget = new.target ?? (wrapsClass ? attempt.newTarget : undefined);
      attempt.value = invoke(original, this, args, newTarget === watched ? model : newTarget);
      attempt.outcome = 'returned';
      return attempt.value;
    } catch (error) {
      attempt.value = error;
      attempt.outcome = 'threw';
      return rethrow(error);
    }
  };
  const replacement = wrapper(mimic(watched, model), owner.guard);
  if (typeof replacement !== 'function') throw new TypeError('a wrapper must return a function');

  return function (...args) {
    const outer = current;
    const attempt: Attempt = { newTarget: new.target };
    current = attempt;
    try {
      return invoke(replacement, this, args, new.target);
    } catch (error) {
      if (attempt.outcome !== 'threw' || !Object.is(attempt.value, error)) owner.fault(error);
    } finally {
      current = outer;
    }
    if (attempt.outcome === 'threw') rethrow(attempt.value);
    return attempt.outcome === 'returned' ? attempt.value : invoke(original, this, args, new.target);
  };
}
