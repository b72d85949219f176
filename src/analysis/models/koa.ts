// Tells the static analysis that builds an app's call graph how Koa registers routes and middleware. A Koa
// app and a Koa router are both represented by the `Router` class of routing.ts.
import { propertyInto } from '../solver/heap.js';
import type { Methods, Model } from '../solver/libraries.js';
import type { Effect } from '../solver/values.js';
import { named, returnsThis } from './helpers.js';
import { createUseEffect, createVerbMethods, onRouter, paramEffect, Router } from './routing.js';

/** The index of `next` in `(ctx, next)`. */
const NEXT_INDEX = 1;

const ROUTER_METHODS: Methods = {
  ...createVerbMethods(),
  use: createUseEffect(NEXT_INDEX),
  // These return the router itself, so that `app.use(router.routes())` mounts it.
  ...named('routes middleware callback', returnsThis),
  param: paramEffect,
  prefix(call) {
    onRouter(call.thisArg, (router) => call.args[0]?.flowTo(router.prefixes));
    returnsThis(call);
  },
};

const returnsRouter: Effect = ({ solver, args, result }) => {
  const router = new Router(solver, 'koa', ROUTER_METHODS);
  propertyInto(args[0], 'prefix', router.prefixes);
  result.add(router);
};

/** `mount(path, app)` is modelled as `new Router().use(path, app)`. */
const mount: Effect = (call) => {
  returnsRouter({ ...call, args: [] });
  ROUTER_METHODS.use?.({ ...call, thisArg: call.result });
};

export const koa: readonly Model[] = [
  {
    packages: ['koa', '@koa/router', 'koa-router'],
    exports: { '': returnsRouter, Router: returnsRouter },
    sinks: false,
  },
  { packages: ['koa-mount'], exports: { '': mount }, sinks: false },
];
