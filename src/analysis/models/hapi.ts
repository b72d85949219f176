import { later, once, remember, WHEN } from '../solver/agenda.js';
import { derive, invoke } from '../solver/calls.js';
import { eachField, eachKey, field, isPattern, property, write } from '../solver/heap.js';
import { library, type Methods, type Model } from '../solver/libraries.js';
import { type Effect, eachObject, Flow, flowOf, Obj, textsIn } from '../solver/values.js';
import { flattened, named } from './kit.js';
import { eachRouter, Router } from './routing.js';

const HAPI = '@hapi/hapi';
/** Requests, toolkits and `request.server`, which are all one here. */
const shared = (): Obj => library(HAPI).result;

const auth = once(() => ({
  schemes: new Obj('object'),
  /** By a strategy's name, the functions that it runs for a request. */
  strategies: new Obj('object'),
  byDefault: new Flow(),
}));

/** A strategy is given by its name, alone or in an object. */
const strategiesIn = (given: Flow | undefined): Flow =>
  flattened(given, property(given, 'strategy'), property(given, 'strategies'));

function authenticators(options: Flow): Flow {
  const [own, found] = [strategiesIn(property(options, 'auth')), new Flow()];
  later(WHEN.missing, () => {
    let hasOwn = false;
    eachObject(options, ({ fields }) => {
      hasOwn ||= fields?.has('auth') === true;
    });
    for (const name of textsIn(hasOwn ? own : auth().byDefault)) field(auth().strategies, name).into(found);
  });
  return found;
}

/** `server.method('a.b', f)` makes `server.methods.a.b`. */
function addMethod(names: Flow | undefined, method: Flow | undefined): void {
  eachKey(names, (name) => {
    if (isPattern(name)) return;
    const path = ['methods', ...name.split('.')];
    const holder = path.slice(0, -1).reduce((outer, key) => {
      const inner = remember(
        outer.side('methods', () => new Map<string, Obj>()),
        key,
        () => new Obj('object'),
      );
      field(outer, key).add(inner);
      return inner;
    }, shared());
    write(holder, path.at(-1) as string, method);
  });
}

function server(): Router {
  const router = new Router(HAPI, SERVER);
  eachField(shared(), (name, flow) => Object.hasOwn(SERVER, name) || flow.into(field(router, name)));
  return router;
}

const SERVER: Methods = {
  route: (call) =>
    eachObject(flattened(call.args[0]), (object) => {
      const route = flowOf(object);
      const options = flowOf(route, property(route, 'options'), property(route, 'config'));
      const pre = flattened(property(options, 'pre'));
      const [methods, path, handler] = [
        flattened(property(route, 'method')),
        property(route, 'path'),
        property(options, 'handler'),
      ];
      eachRouter(call.self, (router) =>
        router.route(methods, path, handler, [authenticators(options), flowOf(pre, property(pre, 'method'))]),
      );
    }),
  register(call) {
    const given = flattened(call.args[0]);
    const plugins = flowOf(given, property(given, 'plugin'), property(property(given, 'plugin'), 'plugin'));
    const child = server();
    const prefix = property(property(flowOf(given, call.args[1]), 'routes'), 'prefix');
    eachRouter(call.self, (router) => router.mount(child, prefix));
    invoke(
      property(plugins, 'register'),
      derive(call, { args: [flowOf(child), property(given, 'options')] }),
    );
  },
  ext: (call) =>
    eachRouter(call.self, (router) =>
      router.use(undefined, flattened(call.args[1], property(flattened(call.args[0]), 'method'))),
    ),
  decorate: ({ args: [, names, value] }) => eachKey(names, (name) => write(shared(), name, value)),
  method({ args: [first, method] }) {
    if (method) addMethod(first, method);
    else
      eachObject(flattened(first), (each) =>
        addMethod(property(flowOf(each), 'name'), property(flowOf(each), 'method')),
      );
  },
};

/** Those of `server.auth`. */
const AUTH: Methods = {
  scheme: ({ args: [names, scheme] }) => eachKey(names, (name) => write(auth().schemes, name, scheme)),
  strategy(call) {
    const [names, scheme, options] = call.args;
    const own = property(flowOf(auth().schemes), scheme);
    const made = invoke(own, derive(call, { args: [flowOf(shared()), options] }));
    const runs = property(made, 'authenticate');
    // The scheme of a plugin from npm calls the app's `validate`.
    later(WHEN.inherited, () => own.isEmpty && property(options, 'validate', runs));
    eachKey(names, (name) => write(auth().strategies, name, runs));
  },
  default: ({ args }) => strategiesIn(args[0]).into(auth().byDefault),
};

const creates: Effect = ({ result }) => result.add(server());

export const hapi: Model = {
  packages: [HAPI, 'hapi'],
  exports: named('server Server', creates),
  methods: AUTH,
  sinks: false,
};
