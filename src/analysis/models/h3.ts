import { property } from '../solver/heap.js';
import type { Methods, Model } from '../solver/libraries.js';
import type { Effect } from '../solver/values.js';
import { flattened, named, returnsArgument, returnsSelf } from './kit.js';
import { eachRouter, Router, splitHandlers, verbMethods } from './routing.js';

/** Nothing tells middleware from a handler that answers, so any function is taken for middleware. */
const use: Effect = (call) => {
  const path = call.args.length > 1 ? flattened(call.args[0]) : undefined;
  const given = flattened(...call.args.slice(0, 2));
  eachRouter(call.self, (router) => {
    eachRouter(given, (child) => router.mount(child, path, call.site));
    router.use(path, given, call.site);
  });
  returnsSelf(call);
};

const APP: Methods = {
  ...verbMethods(),
  ...named('use mount', use),
  on(call) {
    eachRouter(call.self, (router) =>
      router.route(flattened(call.args[0]), call.args[1], ...splitHandlers(call, 2), call.site),
    );
    returnsSelf(call);
  },
};

export const h3: Model = {
  packages: ['h3'],
  exports: {
    ...named('H3 createApp createRouter', ({ result }) => result.add(new Router('h3', APP))),
    ...named('defineHandler defineEventHandler eventHandler defineMiddleware', (call) => {
      returnsArgument(0)(call);
      property(call.args[0], 'handler', call.result);
    }),
  },
  sinks: false,
};
