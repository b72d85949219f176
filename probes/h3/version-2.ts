// h3's own tracing channel is silent unless the app has registered a plugin for it.
import { type Attachment, around } from 'probewright/probe';
import type { Handlers } from './handlers.js';
import type { Event, Handler, Layer } from './library.js';

export function traceVersion2({ exports: { H3, H3Core }, wrap }: Attachment, handlers: Handlers): void {
  const finding = around<unknown, [Event]>({
    after(_, [event], match) {
      const route = (match as { readonly data?: Layer } | undefined)?.data?.route;
      if (typeof route === 'string') handlers.matched(event, route);
    },
  });

  const addingRoute = around<unknown, [Layer]>({
    before(_, [layer]) {
      if (typeof layer.handler === 'function')
        wrap(layer, 'handler', handlers.route(layer.handler), { whileDisabled: true });
    },
  });

  const using = around<unknown, unknown[]>({
    before(_, args) {
      const route = typeof args[0] === 'string' ? args[0].replace(/^\/?/, '/') : undefined;
      const at = route === undefined ? 0 : 1;
      if (typeof args[at] === 'function')
        wrap(args, String(at), handlers.middleware(args[at] as Handler, route), { whileDisabled: true });
    },
  });

  wrap(H3Core.prototype, 'handler', handlers.app, { whileDisabled: true });
  wrap(H3.prototype, '~findRoute', finding, { whileDisabled: true });
  wrap(H3.prototype, '~addRoute', addingRoute);
  wrap(H3.prototype, 'use', using);
  wrap(H3.prototype, 'mount', handlers.bases.noting);
}
