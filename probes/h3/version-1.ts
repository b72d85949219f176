// Apps and routers are plain objects here, so each one is wrapped as it is made.
import { type Attachment, around } from 'probewright/probe';
import type { Handlers } from './handlers.js';
import type { Handler, Layer } from './library.js';

interface App {
  stack: Layer[];
  readonly handler: Handler;
}

export function traceVersion1({ exports, wrap, guard }: Attachment, handlers: Handlers): void {
  /** As layers these are no middleware: their routes speak for them. */
  const routers = new WeakSet<Handler>();
  const tracedLayers = new WeakMap<Layer, { readonly original: Handler; readonly traced: Layer }>();
  let isResolving = false;

  /** Returns a layer that inherits from the app's, and has a wrapper as its handler. */
  const traceLayer = guard(
    (layer: Layer): Layer => {
      const { route, handler } = layer;
      const cached = tracedLayers.get(layer);
      if (cached?.original === handler) return cached.traced;
      handlers.bases.add(route);
      const traced: Layer = Object.create(layer, {
        handler: { value: handler, writable: true, configurable: true },
      });
      if (typeof handler === 'function' && !routers.has(handler))
        wrap(traced, 'handler', handlers.middleware(handler), { whileDisabled: true });
      tracedLayers.set(layer, { original: handler, traced });
      return traced;
    },
    { whileDisabled: true },
  );

  function* traceLayers(layers: Layer[]): Generator<Layer> {
    for (const layer of layers) yield traceLayer(layer) ?? layer;
  }

  /**
   * Apps search and edit `app.stack`, so it must hold their own handlers. h3 adds layers through `app.stack`, but iterates
   * over a private reference to that array. So the app gets a new array, and the private one becomes a traced view of it.
   */
  function traceStack(app: App): void {
    const layers = app.stack.slice();
    const iterate = () => (isResolving ? layers.values() : traceLayers(layers));
    Object.defineProperty(app.stack, Symbol.iterator, { value: iterate });
    app.stack = layers;
  }

  // `resolve` returns a layer's handler to the app. It starts to iterate before its first `await`.
  const resolving = around({
    before() {
      isResolving = true;
    },
    after() {
      isResolving = false;
    },
  });

  const creatingApp = around({
    after(_, _args, result, threw) {
      if (threw) return;
      const app = result as App;
      traceStack(app);
      wrap(app, 'handler', handlers.app, { whileDisabled: true });
      if ('resolve' in app) wrap(app, 'resolve', resolving, { whileDisabled: true });
      if ('__resolve__' in app.handler) wrap(app.handler, '__resolve__', resolving, { whileDisabled: true });
    },
  });

  const addingRoute = around<unknown, [route: unknown, handler: Handler]>({
    before(_, args) {
      const [route, handler] = args;
      if (typeof route === 'string' && typeof handler === 'function')
        wrap(args, '1', handlers.route(handler, route), { whileDisabled: true });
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
