// Defines `Router`, which the call-graph analysis uses to represent an app or router of Express, Fastify, Koa
// and similar frameworks. A router has routes and middleware, and can be mounted on other routers.
//
// A `ValueSet` holds the values that an expression may have, and keeps growing while the analysis runs. A
// router therefore only records what is registered on it. The full path and the middleware of each route are
// computed afterwards, when all the strings are known.
import { MAX_ROUTE_PATHS } from '../limits.js';
import { argument } from '../solver/calls.js';
import { entryPoints, invokeExternally } from '../solver/entry-points.js';
import { isIndex, lookUp } from '../solver/heap.js';
import {
  applyDefaultEffect,
  getLibrary,
  LibraryValue,
  type Methods,
  UNKNOWN_LIBRARY,
} from '../solver/libraries.js';
import { PHASE, type Solver } from '../solver/solver.js';
import {
  type Call,
  type CallSite,
  Closure,
  type Effect,
  onObject,
  stringsIn,
  union,
  ValueSet,
} from '../solver/values.js';
import { ELEMENT } from '../summary/format.js';
import { argumentsFrom, flatten, labelParts, libraryArguments, returnsThis } from './helpers.js';

/** The names of the router methods that add a route. */
export const VERBS = ['get', 'post', 'put', 'patch', 'delete', 'del', 'head', 'options', 'search', 'all'];

/**
 * Matches a leading or trailing slash, except a leading slash before `^`. That slash opens a regular
 * expression used as a route path, such as `/^\/a/`.
 */
const OUTER_SLASHES = /^\/(?!\^)|\/$/g;
const WILDCARD_SUFFIX = /\/?\*.*/;
const PARAMETER_NAMES = /(?<=:)\w+/g;

interface Registration {
  /** The path prefixes. Undefined if the registration applies to all paths. */
  readonly paths: ValueSet | undefined;
  /**
   * The app's call that made the registration, such as `app.use(…)`. It is set only for frameworks in which
   * the order of registrations matters.
   */
  readonly registeredAt: CallSite | undefined;
}

/** One full path of a route, with the middleware that a request passes through on its way there. */
interface ResolvedRoute {
  readonly path: string;
  readonly middleware: CallSite[];
}

export class Router extends LibraryValue {
  /** The routers that this router is mounted on. */
  readonly parents: (Registration & { readonly router: Router })[] = [];
  /**
   * The router's middleware. Each `site` stands for the framework's call to the middleware, and collects the
   * functions of the app that this call may invoke.
   */
  readonly middleware: (Registration & { readonly site: CallSite })[] = [];
  /** The router's own path prefixes, which follow the path that it is mounted at. */
  readonly prefixes = new ValueSet(this.solver);
  /** The value of `this` in the router's handlers. */
  handlerThis: ValueSet | undefined;
  readonly #paramMiddleware: { readonly names: ValueSet; readonly site: CallSite }[] = [];

  constructor(solver: Solver, framework: string, methods: Methods) {
    super(getLibrary(solver, framework), undefined, methods);
  }

  mount(child: Router, paths: ValueSet | undefined, registeredAt?: CallSite): void {
    if (child !== this) child.parents.push({ router: this, paths, registeredAt });
  }

  /**
   * Simulates the framework calling `handlers` with its request objects, and returns the site of that call.
   * It adds no route.
   */
  invokeHandlers(handlers: ValueSet | undefined): CallSite {
    const args = libraryArguments(this.solver, this.library.name);
    return invokeExternally(this.solver, handlers, { args, thisArg: this.handlerThis });
  }

  addMiddleware(paths: ValueSet | undefined, handlers: ValueSet, registeredAt?: CallSite): void {
    this.middleware.push({ paths, registeredAt, site: this.invokeHandlers(handlers) });
  }

  /** Adds middleware for the routes whose path has a parameter with one of these names. */
  addParamMiddleware(names: ValueSet | undefined, handlers: ValueSet | undefined): void {
    this.#paramMiddleware.push({ names: flatten(this.solver, names), site: this.invokeHandlers(handlers) });
  }

  /**
   * Adds a route. If `paths` is undefined, the route has the router's own path. If it is an empty set, the
   * path is unknown, and the route's label shows `…` in its place.
   */
  addRoute(
    methods: ValueSet | string,
    paths: ValueSet | undefined,
    handlers: ValueSet | undefined,
    ownMiddleware: readonly ValueSet[],
    registeredAt?: CallSite,
  ): void {
    const flatPaths = paths && flatten(this.solver, paths);
    const findVerbs = () =>
      (typeof methods === 'string' ? [methods] : labelParts(methods, 'ALL')).map(normaliseVerb);
    const resolve = () =>
      (flatPaths ? labelParts(flatPaths) : ['']).flatMap((path) => this.#resolve(path, registeredAt, []));
    entryPoints(this.solver).push({
      labels: () => findVerbs().flatMap((verb) => resolve().map(({ path }) => `${verb} ${path || '/'}`)),
      sharedMiddleware: () => resolve().flatMap(({ middleware }) => middleware),
      ownMiddleware: ownMiddleware.map((functions) => this.invokeHandlers(functions)),
      handler: this.invokeHandlers(handlers),
    });
  }

  /**
   * Returns each full path for a path within this router, by following the mounts up to the outermost
   * routers.
   */
  #resolve(
    localPath: string,
    registeredAt: CallSite | undefined,
    visited: readonly Router[],
  ): ResolvedRoute[] {
    const middleware = this.#findMiddleware(localPath, registeredAt);
    const parents = this.parents.filter(({ router }) => !visited.includes(router));
    const routes: ResolvedRoute[] = [];
    for (const prefix of labelParts(this.prefixes, '')) {
      const path = joinPaths(prefix, localPath);
      if (parents.length === 0) routes.push({ path, middleware });
      for (const parent of parents) {
        for (const mountPath of labelParts(parent.paths, '')) {
          const pathInParent = joinPaths(mountPath, path);
          for (const outer of parent.router.#resolve(pathInParent, parent.registeredAt, [...visited, this])) {
            routes.push({ path: outer.path, middleware: [...outer.middleware, ...middleware] });
          }
        }
      }
    }
    return routes.slice(0, MAX_ROUTE_PATHS);
  }

  /**
   * Returns this router's middleware that runs for a request to `localPath`. `registeredAt` is the call that
   * added the route to this router, or that mounted the child router that has the route. Middleware that is
   * known to be added after that call is left out, unless it is for a path parameter.
   */
  #findMiddleware(localPath: string, registeredAt: CallSite | undefined): CallSite[] {
    const coversPath = (prefix: string) =>
      joinPaths(localPath).startsWith(joinPaths(prefix).replace(WILDCARD_SUFFIX, ''));
    const sites = this.middleware
      .filter((middleware) => !isKnownToFollow(middleware.registeredAt, registeredAt))
      .filter(({ paths }) => labelParts(paths, '').some(coversPath))
      .map(({ site }) => site);

    const parameters = new Set(localPath.match(PARAMETER_NAMES));
    for (const { names, site } of this.#paramMiddleware) {
      if (stringsIn(names).some((name) => parameters.has(name))) sites.push(site);
    }
    return sites;
  }
}

/**
 * Whether `site` is known to run after `other`. The order is known only if the same function makes both
 * calls.
 */
function isKnownToFollow(site: CallSite | undefined, other: CallSite | undefined): boolean {
  return site !== undefined && site.caller === other?.caller && site.order > other.order;
}

const normaliseVerb = (verb: string): string =>
  verb.toUpperCase().replace(/^DEL$/, 'DELETE').replace('*', 'ALL');

/** Joins route paths. The result has a leading slash and no trailing one, or is empty for the root. */
export function joinPaths(...parts: string[]): string {
  let joined = '';
  for (const part of parts) {
    const trimmed = part.replace(OUTER_SLASHES, '');
    // Only a regular expression such as `/^\/a/` still starts with a slash here. Put back its closing slash,
    // which `OUTER_SLASHES` matched.
    if (trimmed.startsWith('/')) joined += `${trimmed}/`;
    else if (trimmed !== '') joined += `/${trimmed}`;
  }
  return joined;
}

export function onRouter(set: ValueSet | undefined, listener: (router: Router) => void): void {
  set?.onValue((value) => {
    if (value instanceof Router) listener(value);
  });
}

/** Simulates `router.param(name, middleware)`. */
export const paramEffect: Effect = (call) => {
  onRouter(call.thisArg, (router) => router.addParamMiddleware(call.args[0], call.args[1]));
  returnsThis(call);
};

/**
 * Splits the arguments from index `start` on into the handler and the middleware before it. The last function
 * is the handler, even inside an array.
 */
function splitHandlers(call: Call, start: number): { handlers: ValueSet; middleware: ValueSet[] } {
  const { solver, args, spread } = call;
  const handlers = new ValueSet(solver);
  const leading = args.slice(start, spread ? undefined : -1).map((arg) => flatten(solver, arg));
  const leadingInArray = new ValueSet(solver);
  const last = union(solver, spread ?? (args.length > start ? args.at(-1) : undefined));
  onObject(last, (value) => {
    if (value.kind !== 'array') {
      handlers.add(value);
      return;
    }
    // The analysis may not have found the array's elements yet. So wait for the solver's next phase, which
    // starts once the pending values have been propagated, and only then pick the last element.
    solver.schedule(PHASE.inheritance, () => {
      const indices = [...(value.fields?.keys() ?? [])].filter(isIndex).sort((a, b) => Number(a) - Number(b));
      lookUp(value, indices.pop() ?? ELEMENT).flowTo(last);
      for (const index of indices) flatten(solver, lookUp(value, index)).flowTo(leadingInArray);
    });
  });
  return { handlers, middleware: [...leading, leadingInArray] };
}

/**
 * Creates `get(path, ...handlers)`, `post` and so on. If `takesPath` is false, they take only handlers and
 * use the router's own path, as in `app.route(path).get(handler)`.
 */
export function createVerbMethods(takesPath = true): Methods {
  function addRoute(call: Call, verb: string): void {
    returnsThis(call);
    if (takesPath && call.args.length < 2 && !call.spread) return;
    const { handlers, middleware } = splitHandlers(call, takesPath ? 1 : 0);
    onRouter(call.thisArg, (router) => {
      const paths = takesPath ? (argument(call, 0) ?? new ValueSet(call.solver)) : undefined;
      router.addRoute(verb, paths, handlers, middleware, call.site);
    });
  }
  return Object.fromEntries(VERBS.map((verb) => [verb, (call: Call) => addRoute(call, verb)]));
}

/** Simulates `app.on(methods, path, ...handlers)`, as in Hono and h3. */
export const onMethodEffect: Effect = (call) => {
  onRouter(call.thisArg, (router) => {
    const methods = flatten(call.solver, call.args[0]);
    const { handlers, middleware } = splitHandlers(call, 2);
    router.addRoute(methods, call.args[1], handlers, middleware, call.site);
  });
  returnsThis(call);
};

/**
 * Creates the function that simulates `use([path], ...routersOrFunctions)`. `nextIndex` is the index of a
 * middleware's `next` parameter. Functions are classified by their number of parameters, as in Express:
 * - `(req, res)` has no `next`, so it can only send a response, and is called a "responder" here;
 * - `(req, res, next)` is middleware;
 * - `(error, req, res, next)` is an error handler.
 */
export function createUseEffect(nextIndex: number): Effect {
  const middlewareArity = nextIndex + 1;
  return (call) => {
    const { solver, args, site } = call;
    returnsThis(call);
    const paths = args.length > 1 ? flatten(solver, args[0]) : undefined;
    const items = flatten(solver, argumentsFrom(call, 0));
    const middleware = new ValueSet(solver);
    const responders = new ValueSet(solver);
    const errorHandlers = new ValueSet(solver);
    onObject(items, (item) => {
      if (item instanceof Router) return;
      const hasKnownArity = item instanceof Closure && !item.unit.usesArguments;
      const arity = hasKnownArity ? item.unit.params.length : middlewareArity;
      if (arity < middlewareArity) responders.add(item);
      else if (arity === middlewareArity) middleware.add(item);
      else errorHandlers.add(item);
    });

    onRouter(call.thisArg, (router) => {
      onRouter(items, (child) => router.mount(child, paths, site));
      router.addMiddleware(paths, middleware, site);
      router.invokeHandlers(errorHandlers);
      // With a path, a responder is a route for all methods. Without one, it is a catch-all such as a 404
      // page.
      solver.schedule(PHASE.unknownKeys, () => {
        if (stringsIn(paths).length > 0) router.addRoute('ALL', paths, responders, [], site);
        else router.invokeHandlers(responders);
      });
    });
  };
}

/**
 * Treats `object.get('/path', fn)` as adding a route, unless `object` comes from a library that is known to
 * do I/O (`library.model.sinks` is set), such as an HTTP client.
 */
function addRouteIfRouteLike(call: Call, verb: string): void {
  const { solver, args } = call;
  const receiver = call.thisArg?.values.find((value) => value instanceof LibraryValue);
  const library = receiver?.library ?? getLibrary(solver, UNKNOWN_LIBRARY);
  if (args.length < 2 || library.model?.sinks) {
    applyDefaultEffect(call, library);
    return;
  }

  call.result.add(library.client);
  solver.schedule(PHASE.missingProperties, () => {
    const hasPath = stringsIn(args[0]).some((text) => text.startsWith('/'));
    const hasHandler = args.at(-1)?.values.some((value) => value instanceof Closure);
    if (!hasPath || !hasHandler) {
      applyDefaultEffect(call, library);
      return;
    }
    const router = new Router(solver, library.name, {});
    const { handlers, middleware } = splitHandlers(call, 1);
    router.addRoute(verb, args[0], handlers, middleware);
  });
}

/**
 * Methods that recognise a route by the shape of the call. They apply when the analysis does not know the
 * framework, or cannot tell that the receiver is a router.
 */
export const ROUTE_LIKE_METHODS: Methods = Object.fromEntries(
  VERBS.map((verb) => [verb, (call: Call) => addRouteIfRouteLike(call, verb)]),
);
