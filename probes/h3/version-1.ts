// Apps and routers are plain objects here, so each one is wrapped as it is made.
import { type Attachment, around } from 'probewright/probe';
import type { Handlers } from './handlers.js';
import type { Handler, Layer } from './library.js';

interface App {
  readonly stack: readonly Layer[];
}

export function traceVersion1({ exports, wrap }: Attachment, handlers: Handlers): void {
  /** As layers these are no middleware: their routes speak for them. */
  const routers = new WeakSet<Handler>();

  function traceLayers({ stack }: App): void {
    for (const layer of stack) {
      handlers.bases.add(layer.route);
      if (typeof layer.handler === 'function' && !routers.has(layer.handler))
        wrap(layer, 'handler', handlers.middleware(layer.handler));
    }
  }

  const creatingApp = around({
    after(_, _args, app, threw) {
      if (threw) return;
      wrap(app as App, 'handler', handlers.app);
      wrap(app as App, 'use', around({ after: () => traceLayers(app as App) }));
    },
  });

  const addingRoute = around<unknown, [route: unknown, handler: Handler]>({
    before(_, args) {
      const [route, handler] = args;
      if (typeof route === 'string' && typeof handler === 'function')
        wrap(args, '1', handlers.route(handler, route));
    },
  });

  const creatingRouter = around({
    after(_, _args, result, threw) {
      if (threw) return;
      const router = result as { readonly handler: Handler };
      routers.add(router.handler);
      // `get` and its like go through `add`.
      for (const name of ['add', 'use']) wrap(router, name, addingRoute);
    },
  });

  wrap(exports, 'createApp', creatingApp);
  wrap(exports, 'createRouter', creatingRouter);
}
