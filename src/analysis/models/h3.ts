// Describes to the call-graph analysis how h3 registers routes and middleware.
import { propertyInto } from '../solver/heap.js';
import type { Methods, Model } from '../solver/libraries.js';
import type { Effect } from '../solver/values.js';
import { flatten, named, returnsArgument, returnsThis } from './helpers.js';
import { createVerbMethods, onMethodEffect, onRouter, Router } from './routing.js';

/**
 * Simulates `app.use(fn)` and `app.use(path, fn)`. `fn` is always treated as middleware. It may really be a
 * route handler, but h3 gives both the same signature, so the analysis cannot tell them apart.
 */
const use: Effect = (call) => {
  const { solver, args, site } = call;
  const paths = args.length > 1 ? flatten(solver, args[0]) : undefined;
  const handlers = flatten(solver, ...args.slice(0, 2));
  onRouter(call.thisArg, (router) => {
    onRouter(handlers, (child) => router.mount(child, paths, site));
    router.addMiddleware(paths, handlers, site);
  });
  returnsThis(call);
};

const APP_METHODS: Methods = {
  ...createVerbMethods(),
  ...named('use mount', use),
  on: onMethodEffect,
};

export const h3: Model = {
  packages: ['h3'],
  exports: {
    ...named('H3 createApp createRouter', ({ solver, result }) =>
      result.add(new Router(solver, 'h3', APP_METHODS)),
    ),
    // The argument is either the handler function, or an object whose `handler` property is that function.
    // Treat the call as returning the handler function.
    ...named('defineHandler defineEventHandler eventHandler defineMiddleware', (call) => {
      returnsArgument(0)(call);
      propertyInto(call.args[0], 'handler', call.result);
    }),
  },
  sinks: false,
};
