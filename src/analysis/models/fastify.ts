import { posix } from 'node:path';
import { later, once, WHEN } from '../solver/agenda.js';
import { derive, invoke } from '../solver/calls.js';
import { eachField, eachKey, field, property, write } from '../solver/heap.js';
import { callLibrary, LibraryValue, library, type Methods, type Model } from '../solver/libraries.js';
import { filesLike, moduleOf, pathOf } from '../solver/modules.js';
import {
  type Call,
  Closure,
  type Effect,
  eachObject,
  Flow,
  flowOf,
  type Obj,
  textsIn,
} from '../solver/values.js';
import { WILD } from '../summary/format.js';
import { flattened, named, returnsSelf } from './kit.js';
import { eachRouter, Router, VERBS } from './routing.js';

const HOOKS = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onSend',
  'onResponse',
];

/** Requests and replies, which reach the decorations as `request.server`. Which plugin sees which is not told apart. */
const shared = (): Obj => library('fastify').result;

function scope(): Router {
  const router = new Router('fastify', INSTANCE);
  router.self = flowOf(router);
  eachField(shared(), (name, flow) => Object.hasOwn(INSTANCE, name) || write(router, name, flow));
  return router;
}

export const fastifyRoot = once(scope);

function route(
  call: Call,
  methods: Flow | string,
  path: Flow | undefined,
  options: Flow | undefined,
  given?: Flow,
): void {
  const hooks = flattened(...HOOKS.map((name) => property(options, name)));
  const handler = property(options, 'handler', flowOf());
  given?.each((value) => typeof value !== 'string' && value.kind === 'function' && handler.add(value));
  eachRouter(call.self, (router) => router.route(methods, path ?? new Flow(), handler, [hooks]));
  returnsSelf(call);
}

/** Those that share their caller's scope. */
const unscoped = once(() => new Set<Closure>());

function runPlugins(call: Call, plugins: Flow, prefix: Flow | undefined, options: Flow | undefined): void {
  const child = scope();
  eachRouter(call.self, (router) => router.mount(child, prefix));
  flowOf(plugins, property(plugins, 'default')).each((plugin) => {
    if (!(plugin instanceof Closure)) return;
    later(WHEN.inherited, () =>
      invoke(
        flowOf(plugin),
        derive(call, { args: [unscoped().has(plugin) ? call.self : flowOf(child), options] }),
      ),
    );
  });
}

function autoload(call: Call, options: Flow | undefined): void {
  const given = property(options, 'options');
  const [folders, prefix] = [property(options, 'dir'), property(given, 'prefix')];
  const base = scope();
  eachRouter(call.self, (router) => router.mount(base, prefix));
  later(WHEN.inherited, () => {
    for (const folder of textsIn(folders)
      .filter((each) => !each.includes(WILD))
      .map((each) => posix.normalize(each).replace(/\/$/, ''))) {
      const files = filesLike(`${folder}/${WILD}`).map((file) => ({
        file,
        path: pathOf(file).slice(folder.length),
      }));
      const isIndex = (path: string) => /\/index\.\w+$/.test(path);
      const indexed = new Set(
        files.filter(({ path }) => isIndex(path)).map(({ path }) => posix.dirname(path)),
      );
      for (const { file, path } of files) {
        const isHooks = /\/[_.]?auto_?hooks\.\w+$/i.test(path);
        if (!isIndex(path) && !isHooks && indexed.has(posix.dirname(path))) continue;
        const { imported } = moduleOf(file);
        const own = property(imported, 'autoPrefix');
        const inFolder = posix.dirname(path).replaceAll('/_', '/:');
        const plugins = property(imported, 'default');
        if (isHooks) {
          const hooked = scope();
          invoke(plugins, derive(call, { args: [flowOf(hooked), given] }));
          later(WHEN.unresolved, () =>
            base.middleware.push(...hooked.middleware.map((each) => ({ ...each, path: flowOf(inFolder) }))),
          );
        } else
          later(WHEN.inherited, () =>
            runPlugins({ ...call, self: flowOf(base) }, plugins, own.isEmpty ? flowOf(inFolder) : own, given),
          );
      }
    }
  });
}

const decorate: Effect = (call) => {
  const value = flowOf(call.args[1], invoke(property(call.args[1], 'getter'), derive(call)));
  eachKey(call.args[0], (name) => name.includes(WILD) || value.into(field(shared(), name)));
  returnsSelf(call);
};

const INSTANCE: Methods = {
  ...Object.fromEntries(
    VERBS.map((verb): [string, Effect] => [
      verb,
      (call) => route(call, verb, call.args[0], call.args[1], call.args.at(-1)),
    ]),
  ),
  // Each object apart, as a table of routes is often run through one call.
  route: (call) =>
    eachObject(call.args[0], (object) => {
      const options = flowOf(object);
      route(
        call,
        flattened(property(options, 'method')),
        property(options, 'url', property(options, 'path')),
        options,
      );
    }),
  register(call) {
    const [plugins = new Flow(), given] = call.args;
    const options = flowOf(given, invoke(given, derive(call, { args: [call.self] })));
    runPlugins(call, plugins, property(options, 'prefix'), options);
    let isAutoload = false;
    plugins.each((plugin) => {
      if (!(plugin instanceof LibraryValue) || isAutoload) return;
      isAutoload = /autoload$/.test(plugin.library.name);
      if (isAutoload) return autoload(call, options);
      callLibrary({ ...call, result: new Flow() }, plugin.library);
      for (const name of DECORATIONS[plugin.library.name] ?? [])
        field(shared(), name).add(plugin.library.result);
    });
    returnsSelf(call);
  },
  addHook(call) {
    eachRouter(call.self, (router) =>
      eachKey(call.args[0], (name) =>
        HOOKS.includes(name) ? router.use(undefined, flowOf(call.args[1])) : router.enter(call.args[1]),
      ),
    );
    returnsSelf(call);
  },
  ...named('decorate decorateRequest decorateReply', decorate),
  // Of @fastify/auth, which makes one hook of several.
  auth: ({ args, result }) => flattened(args[0]).into(result),
  getDecorator: (call) => property(flowOf(shared()), call.args[0], call.result),
  ...named('setErrorHandler setNotFoundHandler', (call) => {
    eachRouter(call.self, (router) => router.enter(call.args.at(-1)));
    returnsSelf(call);
  }),
  ...named('withTypeProvider setValidatorCompiler setSerializerCompiler addSchema', returnsSelf),
  ...named('after ready', (call) => {
    invoke(call.args[0], derive(call));
    returnsSelf(call);
  }),
};

/** What the official plugins put on an instance. */
const DECORATIONS: Readonly<Record<string, readonly string[]>> = {
  '@fastify/postgres': ['pg'],
  '@fastify/mysql': ['mysql'],
  '@fastify/redis': ['redis'],
  '@fastify/mongodb': ['mongo'],
};

const creates: Effect = ({ result }) => result.add(scope());
const plugin: Effect = ({ args, result }) =>
  args[0]?.each((value) => {
    if (value instanceof Closure) unscoped().add(value);
    result.add(value);
  });

export const fastify: Model[] = [
  {
    packages: ['fastify'],
    exports: { '': creates, fastify: creates },
    types: { FastifyInstance: fastifyRoot },
    sinks: false,
  },
  { packages: ['fastify-plugin'], exports: { '': plugin, fastifyPlugin: plugin }, sinks: false },
];
