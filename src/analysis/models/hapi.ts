// Describes to the static call-graph analysis how hapi registers routes and plugins.
//
// A plugin receives a `server` object of its own. The analysis creates one such object for each
// `server.register` call, and treats it as a router that is mounted on the parent server. All servers share
// their decorations, server methods and authentication strategies.
import { getOrCreate } from '../get-or-create.js';
import { deriveCall, invoke } from '../solver/calls.js';
import { field, isPattern, onField, onKey, property, propertyInto, write } from '../solver/heap.js';
import { getLibrary, type Methods, type Model } from '../solver/libraries.js';
import { PHASE, type Solver, solverState } from '../solver/solver.js';
import { type AbstractObject, newObject, onObject, stringsIn, union, ValueSet } from '../solver/values.js';
import { flatten, named } from './helpers.js';
import { onRouter, Router } from './routing.js';

const HAPI = '@hapi/hapi';

/**
 * Returns the object whose properties hold whatever the app adds with `server.decorate`. The analysis uses
 * this one object to represent every hapi request, every response toolkit (`h`) and `request.server`.
 */
const getDecorations = (solver: Solver): AbstractObject => getLibrary(solver, HAPI).client;

const authState = solverState((solver) => ({
  /** Has a field for each scheme, with the function that implements it. */
  schemes: newObject(solver),
  /** Has a field for each strategy, with the functions that it runs for a request. */
  strategies: newObject(solver),
  /** The names of the strategies for routes that have no `auth` option. */
  defaultStrategies: new ValueSet(solver),
}));

/** An `auth` option is the name of a strategy, or an object with `strategy` or `strategies`. */
const getStrategyNames = (solver: Solver, auth: ValueSet | undefined): ValueSet =>
  flatten(solver, auth, property(solver, auth, 'strategy'), property(solver, auth, 'strategies'));

/** Returns the functions that authenticate a route with these options. */
function findAuthenticators(solver: Solver, options: ValueSet): ValueSet {
  const ownStrategies = getStrategyNames(solver, property(solver, options, 'auth'));
  const authenticators = new ValueSet(solver);
  solver.schedule(PHASE.missingProperties, () => {
    // The default strategies apply only to a route without an `auth` option. Check whether the property
    // exists, and ignore its value: the analysis does not track booleans, so `auth: false` has no value here.
    let hasAuthOption = false;
    onObject(options, ({ fields }) => {
      if (fields?.has('auth')) hasAuthOption = true;
    });
    const { strategies, defaultStrategies } = authState(solver);
    for (const name of stringsIn(hasAuthOption ? ownStrategies : defaultStrategies)) {
      field(strategies, name).flowTo(authenticators);
    }
  });
  return authenticators;
}

/** `server.method('a.b', fn)` stores `fn` as `server.methods.a.b`. */
function addServerMethod(solver: Solver, names: ValueSet | undefined, methods: ValueSet | undefined): void {
  onKey(names, (name) => {
    if (isPattern(name)) return;
    const path = ['methods', ...name.split('.')];
    let parent = getDecorations(solver);
    for (const key of path.slice(0, -1)) {
      const children = parent.metadata('methods', () => new Map<string, AbstractObject>());
      const child = getOrCreate(children, key, () => newObject(solver));
      field(parent, key).add(child);
      parent = child;
    }
    write(parent, path.at(-1) as string, methods);
  });
}

function createServer(solver: Solver): Router {
  const server = new Router(solver, HAPI, SERVER_METHODS);
  onField(getDecorations(solver), (name, values) => {
    if (!Object.hasOwn(SERVER_METHODS, name)) values.flowTo(field(server, name));
  });
  return server;
}

const SERVER_METHODS: Methods = {
  route({ solver, thisArg, args }) {
    onObject(flatten(solver, args[0]), (object) => {
      const route = union(solver, object);
      const options = union(
        solver,
        route,
        property(solver, route, 'options'),
        property(solver, route, 'config'),
      );
      const pre = flatten(solver, property(solver, options, 'pre'));
      const methods = flatten(solver, property(solver, route, 'method'));
      const paths = property(solver, route, 'path');
      const handlers = property(solver, options, 'handler');
      onRouter(thisArg, (router) => {
        const authenticators = findAuthenticators(solver, options);
        const preHandlers = union(solver, pre, property(solver, pre, 'method'));
        router.addRoute(methods, paths, handlers, [authenticators, preHandlers]);
      });
    });
  },

  // Each item is a plugin, `{ plugin, options }`, or `{ plugin: module }` where the module exports `plugin`.
  register(call) {
    const { solver, args } = call;
    const unwrap = (wrappers: ValueSet) => property(solver, wrappers, 'plugin');
    const items = flatten(solver, args[0]);
    const plugins = union(solver, items, unwrap(items), unwrap(unwrap(items)));
    const child = createServer(solver);
    const routeOptions = property(solver, union(solver, items, args[1]), 'routes');
    const prefixes = property(solver, routeOptions, 'prefix');
    onRouter(call.thisArg, (router) => router.mount(child, prefixes));
    invoke(
      property(solver, plugins, 'register'),
      deriveCall(call, { args: [union(solver, child), property(solver, items, 'options')] }),
    );
  },

  // `ext(event, method)` or `ext([{ type, method }])`.
  ext({ solver, thisArg, args }) {
    onRouter(thisArg, (router) => {
      const listed = property(solver, flatten(solver, args[0]), 'method');
      router.addMiddleware(undefined, flatten(solver, args[1], listed));
    });
  },

  decorate({ solver, args: [, names, values] }) {
    onKey(names, (name) => write(getDecorations(solver), name, values));
  },

  // `method(name, method)` or `method([{ name, method }])`.
  method({ solver, args: [first, methods] }) {
    if (methods) {
      addServerMethod(solver, first, methods);
      return;
    }
    onObject(flatten(solver, first), (item) => {
      const read = (name: string) => property(solver, union(solver, item), name);
      addServerMethod(solver, read('name'), read('method'));
    });
  },
};

/** The methods of `server.auth`. */
const AUTH_METHODS: Methods = {
  scheme({ solver, args: [names, schemes] }) {
    onKey(names, (name) => write(authState(solver).schemes, name, schemes));
  },

  strategy(call) {
    const { solver } = call;
    const [names, schemeNames, options] = call.args;
    const appSchemes = property(solver, union(solver, authState(solver).schemes), schemeNames);
    const schemeCall = deriveCall(call, { args: [union(solver, getDecorations(solver)), options] });
    const authenticators = property(solver, invoke(appSchemes, schemeCall), 'authenticate');
    // A scheme that the app does not define comes from a package, and is assumed to call `options.validate`.
    solver.schedule(PHASE.inheritance, () => {
      if (appSchemes.isEmpty) propertyInto(options, 'validate', authenticators);
    });
    onKey(names, (name) => write(authState(solver).strategies, name, authenticators));
  },

  default({ solver, args }) {
    getStrategyNames(solver, args[0]).flowTo(authState(solver).defaultStrategies);
  },
};

export const hapi: Model = {
  packages: [HAPI, 'hapi'],
  exports: named('server Server', ({ solver, result }) => result.add(createServer(solver))),
  methods: AUTH_METHODS,
  sinks: false,
};
