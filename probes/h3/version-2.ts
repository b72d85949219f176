// h3 version 2 has a tracing channel, but publishes on it only if the app registers a plugin. The probe
// therefore wraps the methods of the `H3` class.
import { type Attachment, around } from 'probewright/probe';
import type { Handlers } from './handlers.js';
import type { Event, Handler, Layer } from './library.js';

export function traceVersion2({ exports: { H3, H3Core }, wrap }: Attachment, handlers: Handlers): void {
  const findRouteWrapper = around<unknown, [Event]>({
    after(_, [event], match) {
      const route = (match as { readonly data?: Layer } | undefined)?.data?.route;
      if (typeof route === 'string') handlers.setRoute(event, route);
    },
  });

  const addRouteWrapper = around<unknown, [Layer]>({
    before(_, [layer]) {
      if (typeof layer.handler === 'function') {
        wrap(layer, 'handler', handlers.createRouteWrapper(layer.handler), { whileDisabled: true });
      }
    },
  });

  const useWrapper = around<unknown, unknown[]>({
    before(_, args) {
      const route = typeof args[0] === 'string' ? args[0].replace(/^\/?/, '/') : undefined;
      const handlerIndex = route === undefined ? 0 : 1;
      if (typeof args[handlerIndex] === 'function') {
        wrap(
          args,
          String(handlerIndex),
          handlers.createMiddlewareWrapper(args[handlerIndex] as Handler, route),
          { whileDisabled: true },
        );
      }
    },
  });

  wrap(H3Core.prototype, 'handler', handlers.appWrapper, { whileDisabled: true });
  wrap(H3.prototype, '~findRoute', findRouteWrapper, { whileDisabled: true });
  wrap(H3.prototype, '~addRoute', addRouteWrapper);
  wrap(H3.prototype, 'use', useWrapper);
  wrap(H3.prototype, 'mount', handlers.bases.recordingWrapper);
}
