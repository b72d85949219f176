import { around, type Wrap } from 'probewright/probe';
import { guessMount } from './earlier-mounts.js';
import type { Layer, LayerClass, Path, Request, Route, Router } from './library.js';

/** A router as one request has entered it: the same router may be mounted in several places. */
export interface Mount {
  readonly router: Router;
  readonly template: string;
  /** The part of the request's path that the template stands for. */
  readonly baseUrl: string;
}

/** Knows the full template behind each route and mounted router. */
export class Templates {
  readonly #mountPaths = new WeakMap<Layer, Path>();
  readonly #alternatives = new WeakMap<Layer | Route, [path: Path, matcher: Layer][]>();
  readonly #lastJoined = new WeakMap<Layer | Route, { base: string; path: Path; template: string }>();

  /** A layer may keep only the matcher made from its path, so the path is noted as it is mounted. */
  recordMounts(wrap: Wrap, routerPrototype: object): void {
    const mountPaths = this.#mountPaths;
    wrap(
      routerPrototype,
      'use',
      around<Router, unknown[]>({
        after(router, args, _result, threw) {
          if (threw) return;
          const flat = args.flat(Infinity);
          const paths = flat.filter((arg) => typeof arg !== 'function') as Path[];
          const path = paths.length > 1 ? paths : (paths[0] ?? '/');
          for (const layer of router.stack.slice(paths.length - flat.length)) mountPaths.set(layer, path);
        },
      }),
    );
  }

  /** Undefined if the route has no handler for the request: a HEAD enters every route on its path. */
  ofRoute(route: Route, within: Mount, request: Request): string | undefined {
    const { methods } = route;
    if (request.method === 'HEAD' && !(methods.head || methods.get || methods._all)) return undefined;
    const path = Array.isArray(route.path)
      ? this.#choose(route, route.path, within.router, pathOf(request))
      : route.path;
    return this.#join(route, within.template, path, String) || '/';
  }

  /** The template for a router that is entered while `layer` runs. */
  ofMount(layer: Layer, within: Mount, request: Request): string {
    const consumed = (request.baseUrl ?? '').slice(within.baseUrl.length);
    const given =
      this.#mountPaths.get(layer) ?? layer.rawPath ?? guessMount(layer, within.router, consumed, request);
    const path = Array.isArray(given)
      ? this.#choose(layer, given, within.router, consumed + pathOf(request))
      : given;
    return this.#join(layer, within.template, path, mountText);
  }

  /** The same string each time, which a metric then need not hash again. */
  #join(owner: Layer | Route, base: string, path: Path, write: (path: Path) => string): string {
    let last = this.#lastJoined.get(owner);
    if (last?.base !== base || last.path !== path) {
      last = { base, path, template: join(base, write(path)) };
      this.#lastJoined.set(owner, last);
    }
    return last.template;
  }

  /** Of several paths, the first that matches, as judged by Express's own matcher. */
  #choose(owner: Layer | Route, paths: readonly Path[], router: Router, url: string): Path {
    let alternatives = this.#alternatives.get(owner);
    if (!alternatives) {
      const Matcher = router.stack[0]?.constructor as LayerClass;
      const end = 'methods' in owner;
      const options = { sensitive: router.caseSensitive, strict: end && router.strict, end };
      alternatives = flatten(paths).map((path) => [path, new Matcher(stateless(path), options, () => {})]);
      this.#alternatives.set(owner, alternatives);
    }
    return alternatives.find(([, matcher]) => matcher.match(url))?.[0] ?? paths;
  }
}

function mountText(path: Path): string {
  return typeof path === 'string' ? path.replace(/\/+$/, '') : String(path);
}

function join(base: string, path: string): string {
  if (path === '/' || path === '') return base;
  if (base === '') return path;
  // The text of a regular expression ends in a slash.
  if (base.endsWith('/') && path.startsWith('/')) return base + path.slice(1);
  return path.startsWith('*') ? `${base}/${path}` : base + path;
}

/** A request to a proxy has the origin in its URL. */
function pathOf({ url }: Request): string {
  return url.replace(/^\w+:\/\/[^/?#]*|[?#].*/g, '');
}

function flatten(path: Path): Path[] {
  return Array.isArray(path) ? path.flatMap(flatten) : [path];
}

/** Matching with the app's own global or sticky expression would move its `lastIndex`. */
function stateless(path: Path): Path {
  return path instanceof RegExp ? new RegExp(path.source, path.flags.replace(/[gy]/g, '')) : path;
}
