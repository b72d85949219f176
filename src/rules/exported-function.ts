import type { AnyFunction } from '../base/any-function.js';

/** The function that advice names as `module#export`. It throws if the module has none such. */
// biome-ignore lint/suspicious/noExplicitAny: a module's namespace
export function exportedFunction(namespace: any, name: string): AnyFunction {
  // Node does not find every export of a CommonJS module.
  const candidates = [namespace, namespace.default];
  const found = candidates.map((exports) => exports?.[name]).find((value) => typeof value === 'function');
  if (found) return found;
  const names = candidates.flatMap((exports) =>
    Object.keys(exports ?? {}).filter((key) => typeof exports[key] === 'function'),
  );
  throw new Error(
    `the module exports no such function, only ${[...new Set(names)].join(', ') || 'other things'}`,
  );
}
