// Describes to the call-graph analysis how Express, and the frameworks that share its router API, register
// routes and middleware.
import { isPattern, onKey, propertyInto, write } from '../solver/heap.js';
import { getLibrary, type Methods, type Model } from '../solver/libraries.js';
import { type Solver, solverState } from '../solver/solver.js';
import { type Effect, newObject, union } from '../solver/values.js';
import { named, returnsThis } from './helpers.js';
import { createUseEffect, createVerbMethods, onRouter, paramEffect, Router } from './routing.js';

/** The index of `next` in `(req, res, next)`. */
const NEXT_INDEX = 2;

/** What `app.set(name, value)` stores, for all apps together. */
const appSettings = solverState(newObject);

const VERB_METHODS = createVerbMethods();

const set: Effect = (call) => {
  onKey(call.args[0], (name) => {
    if (!isPattern(name)) write(appSettings(call.solver), name, call.args[1]);
  });
  returnsThis(call);
};

/** With one argument, `get` reads a setting. With more, it adds a route. */
const get: Effect = (call) => {
  const { solver, args, spread, result } = call;
  if (args.length !== 1 || spread) {
    VERB_METHODS.get?.(call);
    return;
  }
  propertyInto(union(solver, appSettings(solver)), args[0], result);
  result.add(getLibrary(solver, 'express').client);
};

const ROUTER_METHODS: Methods = {
  ...VERB_METHODS,
  get,
  set,
  use: createUseEffect(NEXT_INDEX),
  param: paramEffect,
  // The result of `route(path)` is modelled as a router that is mounted at the path.
  route({ solver, thisArg, args, site, result }) {
    const route = new Router(solver, 'express', createVerbMethods(false));
    onRouter(thisArg, (router) => router.mount(route, args[0], site));
    result.add(route);
  },
};

const createRouter = (solver: Solver): Router => new Router(solver, 'express', ROUTER_METHODS);
const returnsRouter: Effect = ({ solver, result }) => result.add(createRouter(solver));

/**
 * The router that a variable is assumed to hold if only its TypeScript type is known, as in
 * `(app: Express) => …`.
 */
const typedRouter = solverState(createRouter);

export const express: Model = {
  packages: ['express', 'express-promise-router', 'router', 'connect', 'polka', '@tinyhttp/app'],
  exports: { '': returnsRouter, ...named('Router App', returnsRouter) },
  // `get` and `set` are modelled on every value that comes from Express, not only on routers. That covers
  // `req.app.get(name)`, where the analysis does not know that `req.app` is a router.
  methods: { get, set },
  types: { Router: typedRouter, Express: typedRouter, Application: typedRouter, IRouter: typedRouter },
  sinks: false,
};
