import { around } from 'probewright/probe';
import type { Adapter, HandlerArguments } from './library.js';
import type { Tools } from './tools.js';

/**
 * Wraps the middleware and the not-found handler that Nest registers with Express or Fastify, so that they
 * run in the request's context and do not count as its route.
 */
export function watchAdapter({ wrap, findCall }: Tools, adapter: Adapter): void {
  const isExpress = adapter.getType() === 'express';
  const enter = (path: unknown) =>
    around<unknown, [...HandlerArguments, next: () => unknown]>({
      before(_, args) {
        const call = findCall(args[0]);
        if (!call) return undefined;
        // On Express, Nest registers middleware and the not-found handler as routes. A request for an unknown
        // version or host also passes through controllers' routes. None of these is the request's
        // `http.route`.
        if (isExpress) call.setRoute(undefined);
        if (typeof path === 'string') args[2] = call.enterMount(path, args[2]);
        // Fastify runs all middleware in a single hook, so its probe cannot restore the context between them.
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
