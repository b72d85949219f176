import type { ServerCall } from 'probewright/probe';
import type { Layer, Request, Route, Router } from './library.js';
import type { Mount, Templates } from './templates.js';

/** A request's position among nested routers. */
export interface Position {
  readonly mount: Mount;
  /**
   * The running middleware layer. Express has stripped its path from the URL, so that path prefixes nested
   * routers.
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

  /** Returns the previous position, to restore with `leaveRouter` when the router passes the request on. */
  enterRouter(router: Router, request: Request): Position {
    const mount = this.#mount;
    const layer = this.#layer;
    let template = layer ? this.#templates.getMountTemplate(layer, mount, request) : mount.template;
    // An app that has rewritten the URL may dispatch the request to its root router again.
    const isResent = router === this.#root && (layer?.handle as unknown) !== router;
    if (isResent || hasRestoredUrl(request)) template = '';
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

  /** Returns the full template of the running layer, or `undefined` unless the layer is mounted on a path. */
  getLayerMountTemplate(request: Request): string | undefined {
    const layer = this.#layer;
    if (!layer || (request.baseUrl ?? '') === this.#mount.baseUrl) return undefined;
    return this.#templates.getMountTemplate(layer, this.#mount, request);
  }

  /**
   * Sets the route early, because `router.param` callbacks run before the route's layer and may end the
   * request.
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
 * Whether the app has reset `url` to `originalUrl` inside a mounted router. A route that matches then already
 * spells out the whole path, so the mount's template must not be prepended.
 */
function hasRestoredUrl({ baseUrl, url, originalUrl }: Request): boolean {
  return Boolean(baseUrl) && url === originalUrl;
}
