import type { ServerCall } from 'probewright/probe';
import type { Layer, Request, Route, Router } from './library.js';
import type { Mount, Templates } from './templates.js';

/** Where a request has got to among nested routers. */
export interface Position {
  readonly mount: Mount;
  /** The running layer, if its path has been cut from the URL. Any router that it calls lies under that. */
  readonly layer: Layer | undefined;
}

/** One request's way through an app. */
export class Visit {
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

  /** That of the last route to have matched. */
  get template(): string | undefined {
    return this.#template;
  }

  /** Returns the position to go back to when the router passes the request on. */
  enterRouter(router: Router, request: Request): Position {
    const mount = this.#mount;
    const layer = this.#layer;
    let template = layer ? this.#templates.ofMount(layer, mount, request) : mount.template;
    // An app that has rewritten the URL may send the request in again from the top.
    const isResent = router === this.#root && (layer?.handle as unknown) !== router;
    if (isResent || isUncut(request)) template = '';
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

  /** The full template of the running layer, if that is mounted on a path of its own. */
  mountOfLayer(request: Request): string | undefined {
    const layer = this.#layer;
    if (!layer || (request.baseUrl ?? '') === this.#mount.baseUrl) return undefined;
    return this.#templates.ofMount(layer, this.#mount, request);
  }

  /** Parameter callbacks run between the match and the route's layer, and may end the request there. */
  enterParameterCallback(request: Request): void {
    const { route } = request;
    if (route && route !== this.#route) this.#enterRoute(route, request);
  }

  #enterRoute(route: Route, request: Request): void {
    this.#route = route;
    const within = isUncut(request) ? { ...this.#mount, template: '' } : this.#mount;
    const template = this.#templates.ofRoute(route, within, request);
    if (template === undefined) return;
    this.#template = template;
    this.call.setRoute(template);
  }
}

/** Whether the app has put back the whole URL within a mount. What matches it then spells out the whole path. */
function isUncut({ baseUrl, url, originalUrl }: Request): boolean {
  return Boolean(baseUrl) && url === originalUrl;
}
