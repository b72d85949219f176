// Describes to the call-graph analysis what NestJS modules add to the routes of their controllers: the path
// prefixes of `RouterModule`, and the middleware that a module's `configure` method applies. A `ValueSet`
// holds the values that an expression may have.
import { externalCall, invoke, invokeMethod } from '../solver/calls.js';
import { lookUp } from '../solver/heap.js';
import { getLibrary, LibraryValue } from '../solver/libraries.js';
import { type Solver, solverState } from '../solver/solver.js';
import { externalInstance } from '../solver/types.js';
import {
  type AbstractObject,
  type CallSite,
  Closure,
  type Effect,
  isClass,
  onObject,
  stringsIn,
  ValueSet,
} from '../solver/values.js';
import { argumentsFrom, flatten, labelParts, libraryArguments } from './helpers.js';
import { joinPaths } from './routing.js';

export const NEST_COMMON = '@nestjs/common';

/** The start of a wildcard in a route pattern: `*`, `{*` or `(.*)`. */
const PATH_WILDCARD = /\{?\*|\(\.\*\)/;

interface NestRoute {
  readonly verb: string;
  /** The route's path, without the app's global prefix and without a version segment such as `/v1`. */
  readonly path: string;
  readonly controller: Closure;
}

/**
 * A node of the tree that determines route prefixes. It represents a controller, a module, or a
 * `{ path, module, children }` item that the app passed to `RouterModule.register`.
 */
interface MountNode {
  readonly parents: Set<AbstractObject>;
  /** The `path` of a `{ path, module, children }` item. Empty for a controller or a module. */
  readonly paths: ValueSet;
}

const getMountNode = (object: AbstractObject): MountNode =>
  object.metadata('mount', () => ({ parents: new Set(), paths: new ValueSet(object.solver) }));

export function mountControllers(module: AbstractObject, controllers: ValueSet): void {
  onObject(flatten(module.solver, controllers), (controller) => getMountNode(controller).parents.add(module));
}

/** Applies `RouterModule.register(items)`. Each item is a module class or `{ path, module, children }`. */
export function mountModules(solver: Solver, items: ValueSet | undefined, parent?: AbstractObject): void {
  onObject(flatten(solver, items), (item) => {
    const { parents, paths } = getMountNode(item);
    if (parent) {
      if (parents.has(parent)) return;
      parents.add(parent);
    }
    if (item instanceof Closure) return;
    lookUp(item, 'path').flowTo(paths);
    mountModules(solver, flatten(solver, lookUp(item, 'module'), lookUp(item, 'children')), item);
  });
}

/**
 * Returns each path prefix that `RouterModule` gives a controller or module, or `['']` if there is none. Call
 * this function only after the solver has finished, when all the paths are known.
 */
export function findMountPaths(object: AbstractObject, visited: readonly AbstractObject[] = []): string[] {
  const { parents, paths } = getMountNode(object);
  const prefixes = [...parents]
    .filter((parent) => !visited.includes(parent))
    .flatMap((parent) => findMountPaths(parent, [...visited, object]));
  if (prefixes.length === 0) prefixes.push('');
  return prefixes.flatMap((prefix) => labelParts(paths, '').map((path) => joinPaths(prefix, path)));
}

/** Removes the names of parameters and adds a trailing slash, so that paths can be compared as strings. */
const normalisePath = (path: string): string => `${joinPaths(path).replace(/:\w+/g, ':')}/`;

function matchesPath(pattern: string, path: string, asPrefix: boolean): boolean {
  const [start = '', afterWildcard] = normalisePath(pattern).split(PATH_WILDCARD);
  const normalised = normalisePath(path);
  return asPrefix || afterWildcard !== undefined ? normalised.startsWith(start) : normalised === start;
}

/**
 * Whether any of `selectors` matches the route. A selector is a path string, a controller class or a
 * `{ path, method }` object. With `stringsArePrefixes`, a string such as `/users` also matches `/users/:id`.
 */
export function selectsRoute(selectors: ValueSet, route: NestRoute, stringsArePrefixes = false): boolean {
  return selectors.values.some((selector) => {
    if (typeof selector === 'string') return matchesPath(selector, route.path, stringsArePrefixes);
    if (selector === route.controller) return true;
    const patterns = stringsIn(selector.fields?.get('path'));
    // The analysis does not know the values of Nest's `RequestMethod` enum. `labelParts` returns the member's
    // name instead, such as `{RequestMethod.GET}`, so look for the verb within that name.
    const methods = labelParts(selector.fields?.get('method'), 'ALL');
    return (
      patterns.some((pattern) => matchesPath(pattern, route.path, false)) &&
      methods.some((method) => method.includes(route.verb) || method.includes('ALL'))
    );
  });
}

const appliedMiddleware = solverState((): { site: CallSite; routes: ValueSet; excluded: ValueSet }[] => []);

/**
 * Records that `middleware` runs for the routes that `routes` selects and `excluded` does not (see
 * `selectsRoute`), so that `findMiddleware` can find it. Each middleware is a function, or a class with a
 * `use` method.
 */
export function applyMiddleware(
  solver: Solver,
  middleware: ValueSet,
  routes: ValueSet,
  excluded = new ValueSet(solver),
): void {
  const functions = new ValueSet(solver);
  const instances = new ValueSet(solver);
  onObject(middleware, (value) => {
    if (isClass(value)) instances.add(externalInstance(value));
    else functions.add(value);
  });
  const call = externalCall(solver, { args: libraryArguments(solver, NEST_COMMON) });
  invoke(functions, call);
  invokeMethod(instances, 'use', call);
  appliedMiddleware(solver).push({ site: call.site, routes, excluded });
}

export function findMiddleware(route: NestRoute): CallSite[] {
  return appliedMiddleware(route.controller.solver)
    .filter(({ routes, excluded }) => selectsRoute(routes, route, true) && !selectsRoute(excluded, route))
    .map(({ site }) => site);
}

/** `consumer.apply(...middleware).exclude(...routes).forRoutes(...routes)`. */
const apply: Effect = (applyCall) => {
  const { solver } = applyCall;
  const excluded = new ValueSet(solver).withElementCapacity();
  const builder: LibraryValue = new LibraryValue(getLibrary(solver, NEST_COMMON), undefined, {
    exclude(call) {
      argumentsFrom(call, 0).flowTo(excluded);
      call.result.add(builder);
    },
    forRoutes(call) {
      applyMiddleware(solver, argumentsFrom(applyCall, 0), argumentsFrom(call, 0), excluded);
      call.result.add(middlewareConsumer(solver));
    },
  });
  applyCall.result.add(builder);
};

/** The argument of a module's `configure` method. */
export const middlewareConsumer = solverState(
  (solver) => new LibraryValue(getLibrary(solver, NEST_COMMON), undefined, { apply }),
);
