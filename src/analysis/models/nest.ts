// Describes to the call-graph analysis how NestJS, and other frameworks that declare controllers with
// decorators, call the app. Constructor injection by type is handled in `solver/types.ts`.
//
// An `Effect` simulates one library function, and a `ValueSet` holds the values that an expression may have.
// An entry point is a method that the framework calls, with a label such as `GET /orders`. "Enhancers" is
// Nest's term for guards, interceptors and pipes.
import { MAX_INJECTED_PARAMETERS } from '../limits.js';
import { deriveCall, externalCall, invoke, invokeMethod } from '../solver/calls.js';
import { InjectionDecorator } from '../solver/decorators.js';
import { type EntryPoint, entryPoints, invokeExternally } from '../solver/entry-points.js';
import { lookUp, property, propertyWatchers } from '../solver/heap.js';
import {
  applyDefaultEffect,
  getLibrary,
  LibraryValue,
  type Methods,
  type Model,
} from '../solver/libraries.js';
import { PHASE, type Solver, solverState } from '../solver/solver.js';
import { addInstancesOfTypes, externalInstance } from '../solver/types.js';
import {
  type AbstractObject,
  type AbstractValue,
  type Call,
  type CallSite,
  Closure,
  type Effect,
  ModelFunction,
  onObject,
  stringsIn,
  union,
  ValueSet,
} from '../solver/values.js';
import { getBindings, injectDecorator, resolveTokens } from './containers.js';
import { addListeners, emit } from './events.js';
import {
  addEntryPoint,
  argumentsFrom,
  flatten,
  labelParts,
  libraryArguments,
  named,
  returnsThis,
} from './helpers.js';
import {
  applyMiddleware,
  findMiddleware,
  findMountPaths,
  middlewareConsumer,
  mountControllers,
  mountModules,
  NEST_COMMON,
  selectsRoute,
} from './nest-modules.js';
import { joinPaths } from './routing.js';

const ENHANCER_METHODS = ['canActivate', 'intercept', 'transform', 'use'];
const VERB_DECORATORS = ['Get', 'Post', 'Put', 'Patch', 'Delete', 'Head', 'Options', 'All'];
/** A route parameter that is written as `{id}`, as in tsoa. */
const BRACED_PARAMETER = /(?<=\/)\{(\w+)\}/g;

/** The settings of the Nest application. If the analysed code creates several, their settings are merged. */
const applicationState = solverState((solver) => ({
  globalPrefixes: new ValueSet(solver),
  /** The `exclude` option of `setGlobalPrefix`: the routes that do not get the global prefix. */
  unprefixedRoutes: new ValueSet(solver).withElementCapacity(),
  defaultVersions: new ValueSet(solver),
  hasUriVersioning: false,
  globalEnhancers: [] as CallSite[],
  /** The modules, controllers, provider classes and provider factories that Nest runs at start-up. */
  startupFunctions: new ValueSet(solver),
}));

/**
 * If `value` was imported from a package, returns the export's name, such as `APP_GUARD`. Otherwise returns
 * `''`.
 */
const getExportPath = (value: AbstractValue): string => (value instanceof LibraryValue && value.path) || '';

/**
 * Makes the solver look for Nest's providers and controllers. Apps assemble their modules in many ways, so
 * objects are recognised by their properties. Any `providers` or `controllers` property counts as a module's
 * list, and any object with a `provide` property counts as a custom provider.
 */
export function watchNestProviders(solver: Solver): void {
  const watchers = propertyWatchers(solver);
  for (const name of ['providers', 'controllers']) {
    watchers.set(name, (object) =>
      flatten(solver, lookUp(object, name)).flowTo(applicationState(solver).startupFunctions),
    );
  }
  watchers.set('provide', addCustomProvider);
}

/**
 * Records which values Nest injects for the token in the `provide` property of a custom provider:
 * `{ provide, useValue | useExisting | useClass | useFactory, inject }`.
 */
function addCustomProvider(provider: AbstractObject): void {
  const { solver } = provider;
  const application = applicationState(solver);
  const option = (name: string) => lookUp(provider, name);

  const values = resolveTokens(option('useExisting'), union(solver, option('useValue')));
  option('useClass').onValue((ctor) => {
    if (ctor instanceof Closure) values.add(externalInstance(ctor));
  });
  const factoryArgs = Array.from({ length: MAX_INJECTED_PARAMETERS }, (_, index) =>
    resolveTokens(property(solver, option('inject'), String(index)), new ValueSet(solver)),
  );
  invoke(option('useFactory'), externalCall(solver, { args: factoryArgs, result: values }));
  union(solver, option('useClass'), option('useFactory')).flowTo(application.startupFunctions);

  option('provide').onValue((token) => {
    values.flowTo(getBindings(solver, token));
    if (getExportPath(token).startsWith('APP_')) application.globalEnhancers.push(...invokeEnhancers(values));
  });
}

/**
 * Simulates a call of each of `methods` on the enhancers, which may be classes or instances. Returns one call
 * site per method name.
 */
function invokeEnhancers(enhancers: ValueSet, methods = ENHANCER_METHODS): CallSite[] {
  const { solver } = enhancers;
  const instances = addInstancesOfTypes(enhancers, union(solver, enhancers));
  return methods.map((name) => {
    const call = externalCall(solver, { args: libraryArguments(solver, NEST_COMMON) });
    invokeMethod(instances, name, call);
    return call.site;
  });
}

/** What decorators have declared for a controller class or for one of its methods. */
interface RouteSettings {
  readonly paths: ValueSet;
  readonly versions: ValueSet;
  readonly enhancers: CallSite[];
}

const getRouteSettings = (target: AbstractObject): RouteSettings =>
  target.metadata('nest', () => ({
    paths: new ValueSet(target.solver),
    versions: new ValueSet(target.solver),
    enhancers: [],
  }));

/** One use of a decorator such as `@Get(':id')`. */
interface Decoration {
  readonly solver: Solver;
  /** The call of the decorator factory, `Get(':id')`. */
  readonly call: Call;
  /** The decorated class, or the class of the decorated method. */
  readonly ctor: Closure;
  /** The method as it is written in the class. Undefined for a class decorator. */
  readonly method?: Closure;
  readonly methodNames?: ValueSet;
}

/**
 * Creates the effect of a decorator factory. `onDecoration` is called for each class or method it is used on.
 */
function decoratorFactory(onDecoration: (decoration: Decoration) => void): Effect {
  return (call) => {
    const { solver } = call;
    const decorator: Effect = ({ args: [targets, methodNames, descriptors] }) =>
      onObject(targets, (target) => {
        const ctor = target instanceof Closure ? target : target.ctor;
        if (!ctor) return;
        if (!methodNames) {
          onDecoration({ solver, call, ctor });
          return;
        }
        // `descriptor.value` can have several values. The first to arrive is the original method. The later
        // ones are wrappers with which other decorators have replaced the method, and are ignored.
        let isOriginal = true;
        property(solver, descriptors, 'value').onValue((method) => {
          if (isOriginal && method instanceof Closure) {
            onDecoration({ solver, call, ctor, method, methodNames });
          }
          isOriginal = false;
        });
      });
    call.result.add(new ModelFunction(solver, decorator));
  };
}

/**
 * Creates a parameter decorator such as `@Body(pipe)`. For a custom decorator, `factory` is the function that
 * the app passed to `createParamDecorator`, and its result becomes the parameter's value. The pipes and
 * `factory` both count as middleware of the method that has the parameter.
 */
function createParameterDecorator(call: Call, factory?: ValueSet): InjectionDecorator {
  const { solver } = call;
  const values = new ValueSet(solver);
  const sites: CallSite[] = [];
  if (factory) {
    sites.push(
      invokeExternally(solver, factory, { args: libraryArguments(solver, NEST_COMMON), result: values }),
    );
  }
  if (call.args.length > 0) sites.push(...invokeEnhancers(argumentsFrom(call, 0), ['transform']));
  return new InjectionDecorator(values, (method) => getRouteSettings(method).enhancers.push(...sites));
}

/** Simulates Nest calling `method` on the instance of `ctor` that Nest creates. */
function invokeHandler(ctor: Closure, method: Closure): CallSite {
  const { solver } = ctor;
  return invokeExternally(solver, union(solver, method), {
    thisArg: union(solver, externalInstance(ctor)),
    args: libraryArguments(solver, NEST_COMMON),
  });
}

/**
 * Reads the paths from a decorator's first argument: a path, a list of paths, or options such as `{ path }`.
 */
function getDeclaredPaths({ solver, args }: Call): ValueSet {
  return flatten(solver, args[0], ...['path', 'route', 'url'].map((key) => property(solver, args[0], key)));
}

/**
 * Returns the "registrars" of a class, one for each of its route decorators. A registrar takes a controller
 * class and adds the route to it. `@Controller` calls the registrars of its class and of all base classes,
 * which is how routes are inherited.
 */
const getRouteRegistrars = (ctor: AbstractObject): ValueSet => ctor.metadataSet('routes');

function routeDecorator(verb: string): Effect {
  return decoratorFactory(({ solver, call, ctor, method }) => {
    const paths = getDeclaredPaths(call);
    const registerRoute: Effect = ({ args: [controllers] }) =>
      controllers?.onValue((controller) => {
        if (controller instanceof Closure && method) {
          entryPoints(solver).push(createRouteEntryPoint(verb, paths, controller, method));
        }
      });
    getRouteRegistrars(ctor).add(new ModelFunction(solver, registerRoute));
  });
}

/** Returns every path that results from joining one alternative of each segment. */
function joinAlternatives(...segments: string[][]): string[] {
  let paths = [''];
  for (const alternatives of segments) {
    paths = paths.flatMap((prefix) => alternatives.map((segment) => joinPaths(prefix, segment)));
  }
  return paths;
}

function createRouteEntryPoint(
  verb: string,
  methodPaths: ValueSet,
  controller: Closure,
  method: Closure,
): EntryPoint {
  const application = applicationState(controller.solver);
  const classSettings = getRouteSettings(controller);
  const methodSettings = getRouteSettings(method);

  function findPaths(): string[] {
    const segments = [
      findMountPaths(controller),
      labelParts(classSettings.paths, ''),
      labelParts(methodPaths, ''),
    ];
    return joinAlternatives(...segments).map((path) => path.replace(BRACED_PARAMETER, ':$1'));
  }

  function findVersionSegments(): string[] {
    if (!application.hasUriVersioning) return [''];
    const versions = [methodSettings.versions, classSettings.versions, application.defaultVersions]
      .map(stringsIn)
      .find((strings) => strings.length > 0);
    return versions ? versions.map((version) => `v${version}`) : [''];
  }

  function findFullPaths(path: string): string[] {
    const isUnprefixed = selectsRoute(application.unprefixedRoutes, { verb, path, controller });
    const prefixes = isUnprefixed ? [''] : labelParts(application.globalPrefixes, '');
    return joinAlternatives(prefixes, findVersionSegments(), [path]);
  }

  return {
    labels: () =>
      findPaths()
        .flatMap(findFullPaths)
        .map((path) => `${verb} ${path || '/'}`),
    sharedMiddleware: () => [
      ...findPaths().flatMap((path) => findMiddleware({ verb, path, controller })),
      ...application.globalEnhancers,
      ...classSettings.enhancers,
      ...methodSettings.enhancers,
    ],
    handler: invokeHandler(controller, method),
  };
}

const controllerDecorator = decoratorFactory(({ solver, call, ctor }) => {
  const settings = getRouteSettings(ctor);
  getDeclaredPaths(call).flowTo(settings.paths);
  flatten(solver, property(solver, call.args[0], 'version')).flowTo(settings.versions);

  const classAndBases = union(solver, ctor);
  onObject(classAndBases, (declaringClass) => {
    if (!(declaringClass instanceof Closure)) return;
    declaringClass.prototypes?.flowTo(classAndBases);
    invoke(getRouteRegistrars(declaringClass), externalCall(solver, { args: [union(solver, ctor)] }));
  });
});

/**
 * Creates the effect of a decorator that makes a method an entry point, such as `@Cron()`. The entry point's
 * label is `kind` followed by a name, as in `schedule cleanUp`. The name comes from the decorator's arguments
 * if they provide one, and is otherwise the method's name.
 */
function entryPointDecorator(kind: string): Effect {
  return decoratorFactory(({ solver, call, ctor, method, methodNames }) => {
    const [first, second] = call.args;
    const names = flatten(
      solver,
      first,
      property(solver, first, 'cmd'),
      property(solver, first, 'name'),
      property(solver, second, 'name'),
    );
    if (!method) return;
    entryPoints(solver).push({
      labels: () => labelParts(names, labelParts(methodNames)[0]).map((name) => `${kind} ${name}`),
      handler: invokeHandler(ctor, method),
    });
  });
}

/** BullMQ's `@Processor(queue)` makes the class's `process` method an entry point. */
const processorDecorator = decoratorFactory(({ solver, call, ctor }) => {
  const thisArg = union(solver, externalInstance(ctor));
  const queues = union(solver, call.args[0], property(solver, call.args[0], 'name'));
  addEntryPoint(solver, 'process', queues, property(solver, thisArg, 'process'), {
    thisArg,
    args: libraryArguments(solver, 'bullmq'),
  });
});

/** Returns the handler instances for a command, query or event class of @nestjs/cqrs. */
const getMessageHandlers = (messageClass: AbstractObject): ValueSet => messageClass.metadataSet('handlers');

const messageHandlerDecorator = decoratorFactory(({ call, ctor }) =>
  onObject(argumentsFrom(call, 0), (messageClass) =>
    getMessageHandlers(messageClass).add(externalInstance(ctor)),
  ),
);

/**
 * Creates the effect of a method such as `commandBus.execute(message)`, which calls `handlerMethod` on the
 * handlers for the message's class.
 */
function dispatchesMessage(handlerMethod: string): Effect {
  return (call) => {
    const { solver, args, result } = call;
    const handlers = new ValueSet(solver);
    onObject(flatten(solver, args[0]), (message) => {
      if (message.ctor) getMessageHandlers(message.ctor).flowTo(handlers);
    });
    invokeMethod(handlers, handlerMethod, deriveCall(call, { args: [flatten(solver, args[0])], result }));
  };
}

/**
 * Returns the emitter that @nestjs/event-emitter injects throughout the app. The app may import the emitter's
 * type from that package or from eventemitter2. The analysis has one value, `client`, for the objects that a
 * package creates, so the result holds the `client` of both packages.
 */
const getSharedEmitter = (solver: Solver): ValueSet =>
  union(
    solver,
    getLibrary(solver, '@nestjs/event-emitter').client,
    getLibrary(solver, 'eventemitter2').client,
  );

const onEventDecorator = decoratorFactory(({ solver, call, ctor, method }) => {
  const listener = new ModelFunction(solver, (emitted) =>
    invoke(
      union(solver, method),
      deriveCall(emitted, { args: emitted.args, thisArg: union(solver, externalInstance(ctor)) }),
    ),
  );
  addListeners(getSharedEmitter(solver), flatten(solver, call.args[0]), union(solver, listener));
});

/** `NestFactory.create` calls every constructor, provider factory and start-up hook. */
const createApplication: Effect = (call) => {
  const { solver } = call;
  applicationState(solver).startupFunctions.onValue((fn) => {
    if (!(fn instanceof Closure)) return;
    const instance = fn.isClass ? union(solver, externalInstance(fn)) : undefined;
    invoke(union(solver, fn), deriveCall(call, { thisArg: instance }));
    for (const hook of ['onModuleInit', 'onApplicationBootstrap']) {
      invokeMethod(instance, hook, deriveCall(call));
    }
    invokeMethod(
      instance,
      'configure',
      deriveCall(call, { args: [union(solver, middlewareConsumer(solver))] }),
    );
  });
  call.result.add(getLibrary(solver, NEST_COMMON).client);
};

const APPLICATION_METHODS: Methods = {
  setGlobalPrefix(call) {
    const { solver } = call;
    const [prefixes, options] = call.args;
    const application = applicationState(solver);
    prefixes?.flowTo(application.globalPrefixes);
    flatten(solver, property(solver, options, 'exclude')).flowTo(application.unprefixedRoutes);
    returnsThis(call);
  },
  use(call) {
    const { solver, args } = call;
    const middleware = argumentsFrom(call, 0);
    applyMiddleware(solver, middleware, args.length > 1 ? flatten(solver, args[0]) : union(solver, '*'));
    returnsThis(call);
  },
  enableVersioning(call) {
    const { solver } = call;
    const [options] = call.args;
    const application = applicationState(solver);
    const types = property(solver, options, 'type');
    flatten(solver, property(solver, options, 'defaultVersion')).flowTo(application.defaultVersions);
    // Check `type` in a late phase of the solver, so that its values are known. If the app gives no `type`,
    // the set is empty and `every` returns true, which matches Nest's default of URI versioning.
    solver.schedule(PHASE.missingProperties, () => {
      application.hasUriVersioning = types.values.every((type) => getExportPath(type).endsWith('URI'));
    });
    returnsThis(call);
  },
  ...named('useGlobalGuards useGlobalInterceptors useGlobalPipes', (call) => {
    applicationState(call.solver).globalEnhancers.push(...invokeEnhancers(argumentsFrom(call, 0)));
    returnsThis(call);
  }),
  ...named('get resolve', (call) => {
    resolveTokens(call.args[0], call.result);
    applyDefaultEffect({ ...call, args: [] }, getLibrary(call.solver, NEST_COMMON));
  }),
};

/**
 * Returns a route decorator for each HTTP method. `toExportName` maps `Get` to the framework's name for it.
 */
const createRouteDecorators = (toExportName = (verb: string) => verb): Methods =>
  Object.fromEntries(VERB_DECORATORS.map((verb) => [toExportName(verb), routeDecorator(verb.toUpperCase())]));

export const nest: readonly Model[] = [
  // These frameworks add Nest-like controllers to Express or Fastify.
  {
    packages: [
      'routing-controllers',
      'tsoa',
      '@tsoa/runtime',
      'inversify-express-utils',
      'fastify-decorators',
    ],
    exports: {
      ...createRouteDecorators(),
      ...createRouteDecorators((verb) => verb.toUpperCase()),
      ...createRouteDecorators((verb) => `http${verb}`),
      ...named('Controller JsonController Route controller', controllerDecorator),
    },
    sinks: false,
  },
  {
    packages: [NEST_COMMON, '@nestjs/core', '@nestjs/platform-*'],
    exports: {
      ...createRouteDecorators(),
      Sse: routeDecorator('GET'),
      Controller: controllerDecorator,
      Module: decoratorFactory(({ solver, call, ctor }) => {
        applicationState(solver).startupFunctions.add(ctor);
        mountControllers(ctor, property(solver, call.args[0], 'controllers'));
      }),
      ...named(
        'NestFactory.create NestFactory.createMicroservice NestFactory.createApplicationContext',
        createApplication,
      ),
      Version: decoratorFactory(({ solver, call, ctor, method }) =>
        flatten(solver, call.args[0]).flowTo(getRouteSettings(method ?? ctor).versions),
      ),
      ...named(
        'UseGuards UseInterceptors UsePipes',
        decoratorFactory(({ call, ctor, method }) =>
          getRouteSettings(method ?? ctor).enhancers.push(...invokeEnhancers(argumentsFrom(call, 0))),
        ),
      ),
      Inject: injectDecorator,
      ...named('Param Query Body Headers UploadedFile UploadedFiles', (call) =>
        call.result.add(createParameterDecorator(call)),
      ),
      createParamDecorator: ({ solver, args: [factory], result }) =>
        result.add(
          new ModelFunction(solver, (call) => call.result.add(createParameterDecorator(call, factory))),
        ),
      'RouterModule.register': ({ solver, args }) => mountModules(solver, args[0]),
      applyDecorators: (call) => argumentsFrom(call, 0).flowTo(call.result),
      mixin: ({ args, result }) => args[0]?.flowTo(result),
    },
    methods: APPLICATION_METHODS,
    sinks: false,
  },
  {
    packages: ['@nestjs/event-emitter'],
    exports: { OnEvent: onEventDecorator },
    methods: named('emit emitAsync', (call) => emit(call, getSharedEmitter(call.solver))),
    sinks: false,
  },
  {
    packages: ['@nestjs/cqrs'],
    exports: named('CommandHandler QueryHandler EventsHandler', messageHandlerDecorator),
    methods: {
      execute: dispatchesMessage('execute'),
      ...named('publish publishAll apply', dispatchesMessage('handle')),
    },
    sinks: false,
  },
  {
    packages: ['@nestjs/schedule'],
    exports: named('Cron Interval Timeout', entryPointDecorator('schedule')),
    sinks: false,
  },
  {
    packages: ['@nestjs/microservices'],
    exports: {
      ...named('MessagePattern EventPattern', entryPointDecorator('message')),
      GrpcMethod: entryPointDecorator('gRPC'),
    },
  },
  {
    packages: ['@nestjs/websockets'],
    exports: { SubscribeMessage: entryPointDecorator('message') },
    sinks: false,
  },
  {
    packages: ['@nestjs/bull', '@nestjs/bullmq'],
    exports: { Process: entryPointDecorator('process'), Processor: processorDecorator },
    sinks: false,
  },
  {
    packages: ['@nestjs/graphql'],
    exports: {
      Query: entryPointDecorator('query'),
      Mutation: entryPointDecorator('mutation'),
      Subscription: entryPointDecorator('subscription'),
      ResolveField: entryPointDecorator('field'),
    },
    sinks: false,
  },
];
