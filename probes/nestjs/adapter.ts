import { around } from 'probewright/probe';
import type { Adapter, Handling } from './library.js';
import type { Tools } from './tools.js';

/** Watches the middleware and the not-found handler that Nest hands to its platform. */
export function watchAdapter({ wrap, callOf }: Tools, adapter: Adapter): void {
  const isExpress = adapter.getType() === 'express';
  const enter = (path: unknown) =>
    around<unknown, [...Handling, next: () => unknown]>({
      before(_, args) {
        const call = callOf(args[0]);
        if (!call) return undefined;
        // Express gets both as routes, and a request for a version or host that no controller has
        // passes through real ones. None of these names the request.
        if (isExpress) call.setRoute(undefined);
        if (typeof path === 'string') args[2] = call.enterMount(path, args[2]);
        // Fastify sees all the middleware as one hook, and cannot restore the context in between.
        return call.resume();
      },
    });
  // A middleware comes after its path.
  const watchArgument = (index: number) =>
    around<unknown, unknown[]>({
      before(_, args) {
        if (typeof args[index] === 'function')
          wrap(args, String(index), enter(args[index - 1]), { whileDisabled: true });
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
