// Describes to the call-graph analysis how Hono registers routes and middleware.
import { field, onKey, propertyInto, write } from '../solver/heap.js';
import { getLibrary, type Methods, type Model } from '../solver/libraries.js';
import { solverState } from '../solver/solver.js';
import { newObject, onObject, union } from '../solver/values.js';
import { named, returnsThis } from './helpers.js';
import { createUseEffect, createVerbMethods, onMethodEffect, onRouter, Router } from './routing.js';

/** The index of the `next` parameter of a Hono middleware, whose signature is `(c, next)`. */
const NEXT_INDEX = 1;

const APP_METHODS: Methods = {
  ...createVerbMethods(),
  ...named('use route', createUseEffect(NEXT_INDEX)),
  on: onMethodEffect,
  basePath({ solver, thisArg, args, site, result }) {
    const child = new Router(solver, 'hono', APP_METHODS);
    onRouter(thisArg, (router) => router.mount(child, args[0], site));
    result.add(child);
  },
  ...named('onError notFound', (call) => {
    onRouter(call.thisArg, (router) => router.invokeHandlers(call.args[0]));
    returnsThis(call);
  }),
};

/**
 * Models the per-request variables of Hono's context `c`, which an app accesses with `c.set`, `c.get` and
 * `c.var`. The analysis uses a single object for all requests.
 */
const contextVariables = solverState((solver) => {
  const variables = union(solver, newObject(solver));
  variables.flowTo(field(getLibrary(solver, 'hono').client, 'var'));
  return variables;
});

export const hono: Model = {
  packages: ['hono'],
  exports: { Hono: ({ solver, result }) => result.add(new Router(solver, 'hono', APP_METHODS)) },
  methods: {
    set: ({ solver, args: [keys, values] }) =>
      onKey(keys, (name) =>
        onObject(contextVariables(solver), (variables) => write(variables, name, values)),
      ),
    get: ({ solver, args: [keys], result }) => propertyInto(contextVariables(solver), keys, result),
  },
  sinks: false,
};
