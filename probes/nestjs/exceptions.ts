import { around } from 'probewright/probe';
import type { ArgumentsHost, HandlerArguments } from './library.js';
import type { Tools } from './tools.js';

/** The arguments of `RouterProxy.createExceptionLayerProxy`. */
type ProxyArguments = [callback: unknown, exceptionsHandler: object];

/** Records each error before Nest's exception filters handle it, since Express and Fastify never see it. */
export function watchExceptions(
  { wrap, findCall }: Tools,
  routerProxyPrototype: object,
  platformHandlers: WeakSet<object>,
): void {
  const record = (error: unknown, [request, response]: HandlerArguments) =>
    findCall(request)?.recordError(error, response?.statusCode);

  const next = around<object, [error: unknown, host: ArgumentsHost]>({
    before(handler, [error, host]) {
      if (!platformHandlers.has(handler)) record(error, host.getArgs());
    },
  });

  // Every app calls `createExceptionLayerProxy` to handle errors that come from Express or Fastify. Its
  // arguments expose the `ExceptionsHandler` class, which the routes use too, and a callback that gets the
  // original error.
  const recordPlatformError = around<unknown, [error: unknown, ...HandlerArguments]>({
    before: (_, [error, ...handlerArguments]) => record(error, handlerArguments),
  });
  const createExceptionLayerProxy = around<unknown, ProxyArguments>({
    before(_, args) {
      platformHandlers.add(args[1]);
      wrap(Object.getPrototypeOf(args[1]), 'next', next, { whileDisabled: true });
      wrap(args, '0', recordPlatformError, { whileDisabled: true });
    },
  });
  wrap(routerProxyPrototype, 'createExceptionLayerProxy', createExceptionLayerProxy);
}
