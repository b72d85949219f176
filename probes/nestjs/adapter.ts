import { around } from 'probewright/probe';
import type { Adapter, HandlerArguments } from './library.js';
import type { Tools } from './tools.js';

/**
 * Wraps the middleware and the not-found handler that Nest registers with Express or Fastify, so that they
 * run in the request's context and their paths are not reported as `http.route`.
 */
export function watchAdapter({ wrap, findCall }: Tools, adapter: Adapter): void {
  const isExpress = adapter.getType() === 'express';
  const enter = (path: unknown) =>
    around<unknown, [...HandlerArguments, next: () => unknown]>({
      before(_, args) {
        const call = findCall(args[0]);
        if (!call) return undefined;
        // On Express, Nest registers middleware and the not-found handler as routes, so the `express` probe
        // has just recorded their path as `http.route`. Clear it. This also clears the route of a controller
        // that passed the request on because its version or host did not match.
        if (isExpress) call.setRoute(undefined);
        if (typeof path === 'string') args[2] = call.enterMount(path, args[2]);
        // Restore the request's context, which an earlier middleware may have lost. The `fastify` probe
        // cannot do that, because Fastify runs all middleware inside a single hook.
        return call.resume();
      },
    });
  // Wraps the function at `args[index]`. For a middleware, the preceding argument is its path.
  const watchArgument = (index: number) =>
    around<unknown, unknown[]>({
      before(_, args) {
        if (typeof args[index] === 'function') {
          wrap(args, String(index), enter(args[index - 1]), { whileDisabled: true });
        }
      },
    });

  const prototype = Object.getPrototypeOf(adapter);
  if (isExpress) wrap(prototype, 'setNotFoundHandler', watchArgument(0));
  wrap(prototype, 'createMiddlewareFactory', (original, guard) => {
    const watched = (register: () => unknown) => watchArgument(1)(register, guard);
    return function (...args) {
      const register = original.apply(this, args);
      return register instanceof Promise ? register.then(watched) : watched(register);
    };
  });
}
