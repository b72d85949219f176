// biome-ignore-all lint/complexity/noArguments: a rest parameter would not count towards the function's length
import type { AnyFunction } from './wrap.js';

/**
 * Returns a function with the given `length` that forwards its `this` and arguments to `run`. Redefining
 * `length` is slow and puts the function in V8's dictionary mode, so the common lengths use a function
 * expression with that many parameters.
 */
export function withLength(length: number, run: (self: unknown, args: IArguments) => unknown): AnyFunction {
  switch (length) {
    case 1:
      return function (_first) {
        return run(this, arguments);
      };
    case 2:
      return function (_first, _second) {
        return run(this, arguments);
      };
    case 3:
      return function (_first, _second, _third) {
        return run(this, arguments);
      };
    default: {
      const bound: AnyFunction = function () {
        return run(this, arguments);
      };
      return length === 0 ? bound : Object.defineProperty(bound, 'length', { value: length });
    }
  }
}
