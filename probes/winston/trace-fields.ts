import { isNativeError } from 'node:util/types';
import type { TraceFields } from 'probewright/probe';
import type { Info } from './library.js';

export interface InfoWithTraceFields {
  readonly info: Info;
  /** Removes the trace fields again. Present only if `info` is the app's own object and not a copy. */
  readonly restore?: () => void;
}

/**
 * Adds to `info`, winston's log entry, the trace fields that it does not already have. `info` may be the
 * app's own object, so the fields are added to a copy where possible. Some objects cannot be copied, for
 * example because their methods or getters may depend on private state. The fields are then set on `info`
 * itself, and the caller must call `restore` to remove them.
 */
export function addTraceFields(info: Info, fields: TraceFields): InfoWithTraceFields {
  const missing = Object.keys(fields).filter((key) => info[key] === undefined) as (keyof TraceFields)[];
  const copy = copyInfo(info);
  if (copy) {
    for (const key of missing) copy[key] = fields[key];
    return { info: copy };
  }
  const added = missing.filter((key) => !(key in info) && Reflect.set(info, key, fields[key]));
  return {
    info,
    restore() {
      for (const key of added) Reflect.deleteProperty(info, key);
    },
  };
}

/**
 * Returns a shallow copy, or `undefined` if a winston format might print a copy differently from the
 * original.
 */
function copyInfo(info: Info): Info | undefined {
  const prototype = Object.getPrototypeOf(info);
  if (prototype === Object.prototype) {
    const copy = { ...info };
    // If the object refers to itself, a copy would print the cycle one level deeper.
    return Object.values(copy).includes(info) ? undefined : copy;
  }
  if (hasBehaviour(prototype)) return undefined;

  const copy = Object.setPrototypeOf(isNativeError(info) ? new Error() : {}, prototype);
  delete copy.stack;
  for (const key of Reflect.ownKeys(info)) {
    const { enumerable = false, get, value } = Object.getOwnPropertyDescriptor(info, key) ?? {};
    // An object that refers to itself or has a getter is not copied. The exception is `stack`, which is a
    // getter on every error since Node 22. That getter works only on the original error, so the copy gets the
    // stack as a plain value.
    if (value === info || (get && key !== 'stack')) return undefined;
    Object.defineProperty(copy, key, { value: info[key], enumerable, writable: true, configurable: true });
  }
  return copy;
}

/** Whether a prototype chain has methods or getters, other than those of `Object` and `Error`. */
function hasBehaviour(prototype: object | null): boolean {
  if (prototype === null || prototype === Object.prototype || prototype === Error.prototype) return false;
  const isBehaviour = (key: string | symbol) => {
    const { get, value } = Object.getOwnPropertyDescriptor(prototype, key) ?? {};
    return key !== 'constructor' && (get !== undefined || typeof value === 'function');
  };
  return Reflect.ownKeys(prototype).some(isBehaviour) || hasBehaviour(Object.getPrototypeOf(prototype));
}
