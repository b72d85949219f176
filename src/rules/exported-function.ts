import type { AnyFunction } from '../base/any-function.js';

/**
 * Returns the function that a module exports as `name`, for a `module#export` reference in `.otel.yml`.
 * Throws if there is no such function.
 */
// biome-ignore lint/suspicious/noExplicitAny: a module's namespace
export function getExportedFunction(namespace: any, name: string): AnyFunction {
  // Node does not detect every named export of a CommonJS module, so look in the default export as well.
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
