import { isNativeError } from 'node:util/types';
import type { TraceFields } from 'probewright/probe';
import type { Info } from './library.js';

export interface InfoWithTraceFields {
  readonly info: Info;
  /** Removes the trace fields again. Present only if `info` is the app's own object and not a copy. */
  readonly restore?: () => void;
}

/**
 * Returns an info object with the trace fields that `info` lacks. Where possible this is a copy, so that the
 * app's object is not modified. An object with methods or getters cannot be copied, as they may depend on
 * private state, so it gets the fields temporarily.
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

/** Returns a shallow copy, or `undefined` if a format could tell the copy from the original. */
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
    // Any getter prevents copying, except `stack`. From Node 22 that is a getter on every error, and works
    // only on the original, so its value is copied.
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
