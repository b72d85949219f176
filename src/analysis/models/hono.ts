import { once } from '../solver/agenda.js';
import { eachKey, field, property, write } from '../solver/heap.js';
import { library, type Methods, type Model } from '../solver/libraries.js';
import { eachObject, flowOf, Obj } from '../solver/values.js';
import { flattened, named, returnsSelf } from './kit.js';
import { eachRouter, Router, splitHandlers, use, verbMethods } from './routing.js';

const APP: Methods = {
  ...verbMethods(),
  use: use(1),
  route: use(1),
  on(call) {
    eachRouter(call.self, (router) =>
      router.route(flattened(call.args[0]), call.args[1], ...splitHandlers(call, 2), call.site),
    );
    returnsSelf(call);
  },
  basePath(call) {
    const child = new Router('hono', APP);
    eachRouter(call.self, (router) => router.mount(child, call.args[0], call.site));
    call.result.add(child);
  },
  ...named('onError notFound', (call) => {
    eachRouter(call.self, (router) => router.enter(call.args[0]));
    returnsSelf(call);
  }),
};

/** What `c.set` stores, for all requests. */
const variables = once(() => {
  const stored = flowOf(new Obj('object'));
  stored.into(field(library('hono').result, 'var'));
  return stored;
});

export const hono: Model = {
  packages: ['hono'],
  exports: { Hono: ({ result }) => result.add(new Router('hono', APP)) },
  methods: {
    set: ({ args: [key, value] }) =>
      eachKey(key, (name) => eachObject(variables(), (stored) => write(stored, name, value))),
    get: ({ args: [key], result }) => property(variables(), key, result),
  },
  sinks: false,
};
