import type { ServerCall } from 'probewright/probe';
import type { Layer, Request, Route, Router } from './library.js';
import type { Mount, Templates } from './templates.js';

/** A request's position among nested routers. */
export interface Position {
  readonly mount: Mount;
  /**
   * The middleware layer that is running, such as that of `app.use('/api', fn)`. If the middleware calls a
   * router, the layer's path is a prefix of that router's routes.
   */
  readonly layer: Layer | undefined;
}

/** Tracks one request through an app's routers, to build the full template of the route that matches. */
export class RequestState {
  readonly call: ServerCall;
  readonly #templates: Templates;
  readonly #root: Router;
  #mount: Mount;
  #layer: Layer | undefined;
  #route: Route | undefined;
  #template: string | undefined;

  constructor(call: ServerCall, request: Request, root: Router, templates: Templates) {
    this.call = call;
    this.#templates = templates;
    this.#root = root;
    this.#mount = { router: root, template: '', baseUrl: '' };
    this.#route = request.route;
  }

  /** The template of the last matched route. */
  get template(): string | undefined {
    return this.#template;
  }

  /**
   * Records that the request enters `router`. Returns the previous position, to restore with `leaveRouter`
   * when the router passes the request on.
   */
  enterRouter(router: Router, request: Request): Position {
    const mount = this.#mount;
    const layer = this.#layer;
    let template = layer ? this.#templates.getMountTemplate(layer, mount, request) : mount.template;
    // An app that has rewritten the URL may dispatch the request to its root router again. The mount paths
    // collected so far then no longer apply, so the template is reset.
    const isRedispatched = router === this.#root && (layer?.handle as unknown) !== router;
    if (isRedispatched || hasRestoredUrl(request)) template = '';
    this.#mount = { router, template, baseUrl: request.baseUrl ?? '' };
    this.#layer = undefined;
    return { mount, layer };
  }

  leaveRouter({ mount, layer }: Position): void {
    this.#mount = mount;
    this.#layer = layer;
  }

  enterLayer(layer: Layer, request: Request): void {
    this.#layer = layer.route || 'method' in layer ? undefined : layer;
    if (layer.route) this.#enterRoute(layer.route, request);
  }

  /**
   * Returns the full path template on which the running middleware is mounted, or `undefined` if it has no
   * mount path of its own.
   */
  getLayerMountTemplate(request: Request): string | undefined {
    const layer = this.#layer;
    if (!layer || (request.baseUrl ?? '') === this.#mount.baseUrl) return undefined;
    return this.#templates.getMountTemplate(layer, this.#mount, request);
  }

  /**
   * Sets the span's route before a `router.param` callback runs. Express runs these callbacks before the
   * route's layer, so if a callback sends the response, `enterLayer` is never called for that route.
   */
  enterParameterCallback(request: Request): void {
    const { route } = request;
    if (route && route !== this.#route) this.#enterRoute(route, request);
  }

  #enterRoute(route: Route, request: Request): void {
    this.#route = route;
    const mount = hasRestoredUrl(request) ? { ...this.#mount, template: '' } : this.#mount;
    const template = this.#templates.getRouteTemplate(route, mount, request);
    if (template === undefined) return;
    this.#template = template;
    this.call.setRoute(template);
  }
}

/**
 * Whether the app has reset `url` to `originalUrl` inside a mounted router. The router then matches its
 * routes against the whole path, so the router's mount path must not be prepended to a route's template.
 */
function hasRestoredUrl({ baseUrl, url, originalUrl }: Request): boolean {
  return Boolean(baseUrl) && url === originalUrl;
}
