// In h3 version 1, apps and routers are plain objects without a shared prototype, so each is wrapped on
// creation.
import { type Attachment, around } from 'probewright/probe';
import type { Handlers } from './handlers.js';
import type { Handler, Layer } from './library.js';

interface App {
  stack: Layer[];
  readonly handler: Handler;
}

export function traceVersion1({ exports, wrap, guard }: Attachment, handlers: Handlers): void {
  /**
   * The `handler` function of each router. `traceLayer` does not wrap these functions as middleware, because
   * `addRouteWrapper` wraps each route of a router individually.
   */
  const routers = new WeakSet<Handler>();
  const tracedLayers = new WeakMap<Layer, { readonly original: Handler; readonly traced: Layer }>();
  let isResolving = false;

  /**
   * Returns an object that inherits from `layer` (an entry of `app.stack`) and has a wrapped handler. `layer`
   * itself is not changed.
   */
  const traceLayer = guard(
    (layer: Layer): Layer => {
      const { route, handler } = layer;
      const cached = tracedLayers.get(layer);
      if (cached?.original === handler) return cached.traced;
      handlers.bases.add(route);
      const traced: Layer = Object.create(layer, {
        handler: { value: handler, writable: true, configurable: true },
      });
      if (typeof handler === 'function' && !routers.has(handler)) {
        wrap(traced, 'handler', handlers.createMiddlewareWrapper(handler), { whileDisabled: true });
      }
      tracedLayers.set(layer, { original: handler, traced });
      return traced;
    },
    { whileDisabled: true },
  );

  function* traceLayers(layers: Layer[]): Generator<Layer> {
    for (const layer of layers) yield traceLayer(layer) ?? layer;
  }

  /**
   * Makes h3 run wrapped handlers while `app.stack` keeps the originals, because apps search and edit that
   * array. h3 adds layers through the `app.stack` property, but dispatches by iterating over its own
   * reference to the initial array. So `app.stack` is replaced with a copy, and the initial array gets an
   * iterator that yields wrapped versions of the copy's layers.
   */
  function traceStack(app: App): void {
    const layers = app.stack.slice();
    const iterate = () => (isResolving ? layers.values() : traceLayers(layers));
    Object.defineProperty(app.stack, Symbol.iterator, { value: iterate });
    app.stack = layers;
  }

  // `app.resolve` finds the layer for a path and returns its handler. The app must get the original handler,
  // so the iterator in `traceStack` yields unwrapped layers while `isResolving` is set. `resolve` is async,
  // but it creates the iterator before its first `await`, so the flag can be cleared when the call returns.
  const resolveWrapper = around({
    before() {
      isResolving = true;
    },
    after() {
      isResolving = false;
    },
  });

  const createAppWrapper = around({
    after(_, _args, result, threw) {
      if (threw) return;
      const app = result as App;
      traceStack(app);
      wrap(app, 'handler', handlers.appWrapper, { whileDisabled: true });
      if ('resolve' in app) wrap(app, 'resolve', resolveWrapper, { whileDisabled: true });
      if ('__resolve__' in app.handler) {
        wrap(app.handler, '__resolve__', resolveWrapper, { whileDisabled: true });
      }
    },
  });

  const addRouteWrapper = around<unknown, [route: unknown, handler: Handler]>({
    before(_, args) {
      const [route, handler] = args;
      if (typeof route === 'string' && typeof handler === 'function') {
        wrap(args, '1', handlers.createRouteWrapper(handler, route), { whileDisabled: true });
      }
    },
  });

  const createRouterWrapper = around({
    after(_, _args, result, threw) {
      if (threw) return;
      const router = result as { readonly handler: Handler };
      routers.add(router.handler);
      // `get`, `post` and the other method helpers call `add`.
      for (const name of ['add', 'use']) wrap(router, name, addRouteWrapper);
    },
  });

  wrap(exports, 'createApp', createAppWrapper);
  wrap(exports, 'createRouter', createRouterWrapper);
}
