// Describes to the call-graph analysis how Fastify registers routes, hooks and plugins. Each `register` call
// gives its plugin a child instance, which is treated as a router that is mounted on the parent. Unlike in
// Fastify, decorations (the properties added by `decorate`) are not scoped: every instance, request and reply
// has all of them.
import { posix } from 'node:path';
import { deriveCall, invoke } from '../solver/calls.js';
import { field, onField, onKey, property, propertyInto, write } from '../solver/heap.js';
import {
  applyDefaultEffect,
  getLibrary,
  LibraryValue,
  type Methods,
  type Model,
} from '../solver/libraries.js';
import { ensureModule, findMatchingFiles, virtualPath } from '../solver/modules.js';
import { PHASE, type Solver, solverState } from '../solver/solver.js';
import {
  type AbstractObject,
  type Call,
  Closure,
  type Effect,
  onObject,
  stringsIn,
  union,
  ValueSet,
} from '../solver/values.js';
import { WILDCARD } from '../summary/format.js';
import { flatten, named, returnsThis } from './helpers.js';
import { onRouter, Router, VERBS } from './routing.js';

/** The hooks that run for each request, and so count as middleware. */
const REQUEST_HOOKS = [
  'onRequest',
  'preParsing',
  'preValidation',
  'preHandler',
  'preSerialization',
  'onSend',
  'onResponse',
];

/** The property that each official database plugin adds to the instance. */
const PLUGIN_DECORATIONS: Readonly<Record<string, readonly string[]>> = {
  '@fastify/postgres': ['pg'],
  '@fastify/mysql': ['mysql'],
  '@fastify/redis': ['redis'],
  '@fastify/mongodb': ['mongo'],
};

const INDEX_FILE = /\/index\.\w+$/;
const AUTOHOOKS_FILE = /\/[_.]?auto_?hooks\.\w+$/i;

/**
 * Returns the object that holds the decorations as its properties. In the analysis, this same object also
 * represents every request, every reply and `request.server`.
 */
const getDecorations = (solver: Solver): AbstractObject => getLibrary(solver, 'fastify').client;

function createInstance(solver: Solver): Router {
  const instance = new Router(solver, 'fastify', INSTANCE_METHODS);
  instance.handlerThis = union(solver, instance);
  onField(getDecorations(solver), (name, values) => {
    if (!Object.hasOwn(INSTANCE_METHODS, name)) write(instance, name, values);
  });
  return instance;
}

/**
 * The Fastify instance that the analysis assumes for a parameter that is named `fastify` or has the type
 * `FastifyInstance`, if it cannot find out what is really passed.
 */
export const fallbackFastifyInstance = solverState(createInstance);

/**
 * The plugins that are wrapped in `fastify-plugin`, and so get their parent's instance instead of a child.
 */
const unencapsulatedPlugins = solverState(() => new Set<Closure>());

/**
 * Adds a route to the instance that `call` is made on. The handler is `options.handler`, or a function in
 * `lastArg`.
 */
function addRoute(
  call: Call,
  methods: ValueSet | string,
  paths: ValueSet | undefined,
  options: ValueSet | undefined,
  lastArg?: ValueSet,
): void {
  const { solver } = call;
  const hooks = flatten(solver, ...REQUEST_HOOKS.map((name) => property(solver, options, name)));
  const handlers = property(solver, options, 'handler');
  onObject(lastArg, (value) => {
    if (value.kind === 'function') handlers.add(value);
  });
  onRouter(call.thisArg, (router) =>
    router.addRoute(methods, paths ?? new ValueSet(solver), handlers, [hooks]),
  );
  returnsThis(call);
}

/**
 * Calls each of `plugins` with a child instance that is mounted under `prefixes`. A plugin that is wrapped in
 * `fastify-plugin` gets the parent instance instead. `plugins` may also hold modules whose default export is
 * the plugin.
 */
function invokePlugins(
  call: Call,
  plugins: ValueSet,
  prefixes: ValueSet | undefined,
  options: ValueSet | undefined,
): void {
  const { solver, thisArg } = call;
  const child = createInstance(solver);
  onRouter(thisArg, (router) => router.mount(child, prefixes));
  union(solver, plugins, property(solver, plugins, 'default')).onValue((plugin) => {
    if (!(plugin instanceof Closure)) return;
    // Wait until it is known whether the plugin is wrapped in `fastify-plugin`.
    solver.schedule(PHASE.inheritance, () => {
      const callee = union(solver, plugin);
      const instances = unencapsulatedPlugins(solver).has(plugin) ? thisArg : union(solver, child);
      invoke(callee, deriveCall(call, { args: [instances, options] }));
    });
  });
}

/**
 * Models `@fastify/autoload`, which registers the files in the folder `dir` as plugins. By default, a file's
 * subfolder becomes its route prefix.
 */
function autoload(call: Call, autoloadOptions: ValueSet | undefined): void {
  const { solver } = call;
  const pluginOptions = property(solver, autoloadOptions, 'options');
  const folders = property(solver, autoloadOptions, 'dir');
  const prefixes = property(solver, pluginOptions, 'prefix');
  const root = createInstance(solver);
  onRouter(call.thisArg, (router) => router.mount(root, prefixes));
  solver.schedule(PHASE.inheritance, () => {
    for (const folder of stringsIn(folders)) {
      if (folder.includes(WILDCARD)) continue;
      autoloadFolder(call, root, posix.normalize(folder).replace(/\/$/, ''), pluginOptions);
    }
  });
}

function autoloadFolder(call: Call, root: Router, folder: string, pluginOptions: ValueSet): void {
  const { solver } = call;
  const files = findMatchingFiles(solver, `${folder}/${WILDCARD}`).map((file) => ({
    file,
    path: virtualPath(file).slice(folder.length),
  }));
  const indexPaths = files.map(({ path }) => path).filter((path) => INDEX_FILE.test(path));
  const foldersWithIndex = new Set(indexPaths.map((path) => posix.dirname(path)));

  for (const { file, path } of files) {
    const isHooksFile = AUTOHOOKS_FILE.test(path);
    // In a folder with an index file, autoload skips all other files except the `autohooks` file.
    if (!INDEX_FILE.test(path) && !isHooksFile && foldersWithIndex.has(posix.dirname(path))) continue;
    const { imported } = ensureModule(solver, file);
    const autoPrefix = property(solver, imported, 'autoPrefix');
    const plugins = property(solver, imported, 'default');
    // A folder named `_id` is the route parameter `:id`.
    const folderPrefix = posix.dirname(path).replaceAll('/_', '/:');

    if (isHooksFile) {
      // The hooks of an `autohooks` file apply to all routes in its folder. Run the file's plugin on a
      // scratch instance to collect its hooks. In the last phase of the analysis, when all of the hooks are
      // known, add them to `root` under the folder's prefix.
      const scratch = createInstance(solver);
      invoke(plugins, deriveCall(call, { args: [union(solver, scratch), pluginOptions] }));
      solver.schedule(PHASE.unresolvedCalls, () => {
        for (const hook of scratch.middleware) {
          root.middleware.push({ ...hook, paths: union(solver, folderPrefix) });
        }
      });
    } else {
      solver.schedule(PHASE.inheritance, () => {
        const prefixes = autoPrefix.isEmpty ? union(solver, folderPrefix) : autoPrefix;
        invokePlugins({ ...call, thisArg: union(solver, root) }, plugins, prefixes, pluginOptions);
      });
    }
  }
}

const register: Effect = (call) => {
  const { solver } = call;
  const [plugins = new ValueSet(solver), optionsArg] = call.args;
  // The options may be a function of the parent instance.
  const options = union(solver, optionsArg, invoke(optionsArg, deriveCall(call, { args: [call.thisArg] })));
  invokePlugins(call, plugins, property(solver, options, 'prefix'), options);

  let isAutoload = false;
  plugins.onValue((plugin) => {
    if (!(plugin instanceof LibraryValue) || isAutoload) return;
    const { library } = plugin;
    isAutoload = library.name.endsWith('autoload');
    if (isAutoload) {
      autoload(call, options);
      return;
    }
    applyDefaultEffect({ ...call, result: new ValueSet(solver) }, library);
    for (const name of PLUGIN_DECORATIONS[library.name] ?? []) {
      field(getDecorations(solver), name).add(library.client);
    }
  });
  returnsThis(call);
};

/** `decorate(name, value)` or `decorate(name, { getter })`. */
const decorate: Effect = (call) => {
  const { solver } = call;
  const [names, definition] = call.args;
  const values = union(solver, definition, invoke(property(solver, definition, 'getter'), deriveCall(call)));
  onKey(names, (name) => {
    if (!name.includes(WILDCARD)) values.flowTo(field(getDecorations(solver), name));
  });
  returnsThis(call);
};

const INSTANCE_METHODS: Methods = {
  ...Object.fromEntries(
    VERBS.map((verb): [string, Effect] => [
      verb,
      (call) => addRoute(call, verb, call.args[0], call.args[1], call.args.at(-1)),
    ]),
  ),
  // Add a separate route for each object that the argument may be. In
  // `routes.forEach((route) => app.route(route))`, the argument may be any element of `routes`, and one
  // element's path must not be paired with another's handler.
  route: (call) =>
    onObject(call.args[0], (object) => {
      const { solver } = call;
      const options = union(solver, object);
      const methods = flatten(solver, property(solver, options, 'method'));
      const paths = propertyInto(options, 'url', property(solver, options, 'path'));
      addRoute(call, methods, paths, options);
    }),
  register,
  addHook(call) {
    const [names, hooks] = call.args;
    onRouter(call.thisArg, (router) =>
      onKey(names, (name) => {
        if (REQUEST_HOOKS.includes(name)) router.addMiddleware(undefined, union(call.solver, hooks));
        else router.invokeHandlers(hooks);
      }),
    );
    returnsThis(call);
  },
  ...named('decorate decorateRequest decorateReply', decorate),
  // @fastify/auth combines a list of hooks into one.
  auth: ({ solver, args, result }) => flatten(solver, args[0]).flowTo(result),
  getDecorator: ({ solver, args, result }) =>
    propertyInto(union(solver, getDecorations(solver)), args[0], result),
  ...named('setErrorHandler setNotFoundHandler', (call) => {
    onRouter(call.thisArg, (router) => router.invokeHandlers(call.args.at(-1)));
    returnsThis(call);
  }),
  ...named('withTypeProvider setValidatorCompiler setSerializerCompiler addSchema', returnsThis),
  ...named('after ready', (call) => {
    invoke(call.args[0], deriveCall(call));
    returnsThis(call);
  }),
};

const returnsInstance: Effect = ({ solver, result }) => result.add(createInstance(solver));

const fastifyPlugin: Effect = ({ solver, args, result }) =>
  args[0]?.onValue((plugin) => {
    if (plugin instanceof Closure) unencapsulatedPlugins(solver).add(plugin);
    result.add(plugin);
  });

export const fastify: readonly Model[] = [
  {
    packages: ['fastify'],
    exports: { '': returnsInstance, fastify: returnsInstance },
    types: { FastifyInstance: fallbackFastifyInstance },
    sinks: false,
  },
  { packages: ['fastify-plugin'], exports: { '': fastifyPlugin, fastifyPlugin }, sinks: false },
];
