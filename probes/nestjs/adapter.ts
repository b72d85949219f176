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
        // has just recorded their path as `http.route`. Clear it. No earlier route is restored, such as that
        // of a controller that matched the path but not the request's API version or host.
        if (isExpress) call.setRoute(undefined);
        if (typeof path === 'string') args[2] = call.enterMount(path, args[2]);
        // Run the function in the request's context, which an earlier middleware may have lost. On Fastify,
        // all middleware runs inside a single hook, so the `fastify` probe cannot restore the context between
        // one middleware and the next.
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
