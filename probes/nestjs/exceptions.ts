import { around } from 'probewright/probe';
import type { ArgumentsHost, Handling } from './library.js';
import type { Tools } from './tools.js';

type Creation = [callback: unknown, exceptionsHandler: object];

/** Records each error on its way to the exception filters, where Express and Fastify never see it. */
export function watchExceptions(
  { wrap, callOf }: Tools,
  routerProxyPrototype: object,
  platformHandlers: WeakSet<object>,
): void {
  const record = (error: unknown, [request, response]: Handling) =>
    callOf(request)?.recordError(error, response?.statusCode);

  const next = around<object, [error: unknown, host: ArgumentsHost]>({
    before(handler, [error, host]) {
      if (!platformHandlers.has(handler)) record(error, host.getArgs());
    },
  });

  // Every app has this one proxy, and its exceptions handler is of the same class as the rest.
  wrap(
    routerProxyPrototype,
    'createExceptionLayerProxy',
    around<unknown, Creation>({
      before(_, args) {
        platformHandlers.add(args[1]);
        wrap(Object.getPrototypeOf(args[1]), 'next', next, { whileDisabled: true });
        wrap(
          args,
          '0',
          around<unknown, [error: unknown, ...Handling]>({
            before: (_, [error, ...handling]) => record(error, handling),
          }),
          { whileDisabled: true },
        );
      },
    }),
  );
}
