import { later, once, WHEN } from '../solver/agenda.js';
import { derive, invoke, invokeMethod, outsideCall } from '../solver/calls.js';
import { Injector } from '../solver/decorators.js';
import { type EntryPoint, enterFrom, entryPoints } from '../solver/entries.js';
import { lookUp, property, propertyWatchers } from '../solver/heap.js';
import { callLibrary, library, type Methods, type Model } from '../solver/libraries.js';
import { instancesIn, madeOutside } from '../solver/types.js';
import {
  type Call,
  Closure,
  type Effect,
  eachObject,
  Flow,
  flowOf,
  Native,
  type Obj,
  type Site,
  textsIn,
} from '../solver/values.js';
import { injected, injects, providedAs } from './containers.js';
import { emit, listen, sharedEmitter } from './events.js';
import { addEntry, argumentsFrom, flattened, givenBy, named, returnsSelf, shown } from './kit.js';
import {
  addMiddleware,
  isAmong,
  middlewareConsumer,
  middlewareFor,
  mountModules,
  mountsOf,
  noteControllers,
} from './nest-modules.js';
import { joinPaths } from './routing.js';

const COMMON = '@nestjs/common';

const application = once(() => ({
  prefix: new Flow(),
  version: new Flow(),
  hasVersions: false,
  before: [] as Site[],
  /** The routes that go without the prefix. */
  unprefixed: new Flow().forElements(),
  /** The classes and factories that are run at the start. */
  makers: new Flow(),
}));

/** Any object with `provide` is taken for a provider, as modules gather them in many ways. */
export function watchProviders(): void {
  for (const list of ['providers', 'controllers'])
    propertyWatchers().set(list, (object) => flattened(lookUp(object, list)).into(application().makers));
  propertyWatchers().set('provide', (object) => {
    const of = (name: string) => lookUp(object, name);
    const value = injected(of('useExisting'), flowOf(of('useValue')));
    of('useClass').each((maker) => maker instanceof Closure && value.add(madeOutside(maker)));
    const args = Array.from({ length: 12 }, (_, at) => injected(property(of('inject'), String(at))));
    invoke(of('useFactory'), outsideCall({ args, result: value }));
    flowOf(of('useClass'), of('useFactory')).into(application().makers);
    of('provide').each((token) => {
      value.into(providedAs(token));
      if (typeof token !== 'string' && 'path' in token && /^APP_/.test(String(token.path)))
        application().before.push(...runEnhancers(value));
    });
  });
}

/** Guards, interceptors and pipes, as classes or as instances. */
function runEnhancers(given: Flow, methods = ['canActivate', 'intercept', 'transform', 'use']): Site[] {
  const instances = instancesIn(given, flowOf(given));
  return methods.map((name) => {
    const call = outsideCall({ args: givenBy(COMMON) });
    invokeMethod(instances, name, call);
    return call.site;
  });
}

/** What decorators have said of a class or a method. */
const notesOn = (target: Obj) =>
  target.side('nest', () => ({ path: new Flow(), version: new Flow(), before: [] as Site[] }));

/** The class and, for a method's decorator, the method as it was written. */
type OnTarget = (maker: Closure, method: Closure | undefined, given: Call, applied: Call) => void;

const decorator =
  (onTarget: OnTarget): Effect =>
  (given) => {
    const effect: Effect = (applied) =>
      eachObject(applied.args[0], (target) => {
        const maker = target instanceof Closure ? target : target.maker;
        if (!maker) return;
        if (!applied.args[1]) return onTarget(maker, undefined, given, applied);
        let isFirst = true;
        property(applied.args[2], 'value').each((method) => {
          if (isFirst && method instanceof Closure) onTarget(maker, method, given, applied);
          isFirst = false;
        });
      });
    given.result.add(new Native(effect));
  };

/** A parameter's pipes, and the function that works out its value, run before the method. */
function forParameter(call: Call, factory?: Flow): Injector {
  const value = new Flow();
  const before = factory ? [enterFrom(factory, { args: givenBy(COMMON), result: value })] : [];
  if (call.args.length > 0) before.push(...runEnhancers(argumentsFrom(call, 0), ['transform']));
  return new Injector(value, (method) => notesOn(method).before.push(...before));
}

const callMethod = (maker: Closure, method: Closure | undefined): Site =>
  enterFrom(flowOf(method), { self: flowOf(madeOutside(maker)), args: givenBy(COMMON) });
const pathsOf = ({ args }: Call): Flow =>
  flattened(args[0], ...['path', 'route', 'url'].map((key) => property(args[0], key)));

/** A controller's own routes, and those of the classes that it extends. */
const routesOf = (maker: Obj): Flow => maker.side('routes', () => new Flow());

const route = (verb: string): Effect =>
  decorator((maker, method, given) => {
    const path = pathsOf(given);
    const add: Effect = ({ args: [controllers] }) =>
      controllers?.each(
        (controller) =>
          controller instanceof Closure &&
          method &&
          entryPoints().push(routeEntry(verb, path, controller, method)),
      );
    routesOf(maker).add(new Native(add));
  });

const joinAll = (...parts: string[][]): string[] =>
  parts.reduce((all, part) => all.flatMap((start) => part.map((next) => joinPaths(start, next))), ['']);

function routeEntry(verb: string, path: Flow, controller: Closure, method: Closure): EntryPoint {
  const [ofClass, ofMethod, app] = [notesOn(controller), notesOn(method), application()];
  const paths = () =>
    joinAll(mountsOf(controller), shown(ofClass.path, ''), shown(path, '')).map((each) =>
      each.replace(/(?<=\/)\{(\w+)\}/g, ':$1'),
    );
  const labels = () => {
    const given = [ofMethod, ofClass, app]
      .map(({ version }) => textsIn(version))
      .find((each) => each.length > 0);
    const versions = app.hasVersions && given ? given.map((each) => `v${each}`) : [''];
    return paths()
      .flatMap((own) =>
        joinAll(
          isAmong(app.unprefixed, { verb, path: own, controller }) ? [''] : shown(app.prefix, ''),
          versions,
          [own],
        ),
      )
      .map((full) => `${verb} ${full || '/'}`);
  };
  return {
    labels,
    before: () => [
      ...paths().flatMap((own) => middlewareFor({ verb, path: own, controller })),
      ...app.before,
      ...ofClass.before,
      ...ofMethod.before,
    ],
    handler: callMethod(controller, method),
  };
}

const controller = decorator((maker, _, given) => {
  pathsOf(given).into(notesOn(maker).path);
  flattened(property(given.args[0], 'version')).into(notesOn(maker).version);
  const classes = flowOf(maker);
  eachObject(classes, (each) => {
    if (!(each instanceof Closure)) return;
    each.prototypes?.into(classes);
    invoke(routesOf(each), outsideCall({ args: [flowOf(maker)] }));
  });
});

/** A method that a library calls, named by the decorator's argument or else by its own name. */
const entry = (kind: string): Effect =>
  decorator((maker, method, { args }, applied) => {
    const given = flattened(
      args[0],
      property(args[0], 'cmd'),
      property(args[0], 'name'),
      property(args[1], 'name'),
    );
    const labels = () => shown(given, shown(applied.args[1])[0]).map((name) => `${kind} ${name}`);
    if (method) entryPoints().push({ labels, handler: callMethod(maker, method) });
  });

const processor = decorator((maker, _, { args }) => {
  const self = flowOf(madeOutside(maker));
  addEntry('process', flowOf(args[0], property(args[0], 'name')), property(self, 'process'), {
    self,
    args: givenBy('bullmq'),
  });
});

/** The handlers of a command, query or event, by its class. */
const handlersOf = (message: Obj): Flow => message.side('handlers', () => new Flow());
const handles = decorator((maker, _, given) =>
  eachObject(argumentsFrom(given, 0), (message) => handlersOf(message).add(madeOutside(maker))),
);
const dispatches =
  (name: string): Effect =>
  (call) => {
    const handlers = new Flow();
    eachObject(flattened(call.args[0]), ({ maker }) => maker && handlersOf(maker).into(handlers));
    invokeMethod(handlers, name, derive(call, { args: [flattened(call.args[0])], result: call.result }));
  };

const starts: Effect = (call) => {
  application().makers.each((maker) => {
    if (!(maker instanceof Closure)) return;
    const self = maker.isClass ? flowOf(madeOutside(maker)) : undefined;
    invoke(flowOf(maker), derive(call, { self }));
    for (const hook of ['onModuleInit', 'onApplicationBootstrap']) invokeMethod(self, hook, derive(call));
    invokeMethod(self, 'configure', derive(call, { args: [flowOf(middlewareConsumer())] }));
  });
  call.result.add(library(COMMON).result);
};

const APPLICATION: Methods = {
  setGlobalPrefix(call) {
    call.args[0]?.into(application().prefix);
    flattened(property(call.args[1], 'exclude')).into(application().unprefixed);
    returnsSelf(call);
  },
  use(call) {
    addMiddleware(argumentsFrom(call, 0), call.args.length > 1 ? flattened(call.args[0]) : flowOf('*'));
    returnsSelf(call);
  },
  enableVersioning(call) {
    const [app, type] = [application(), property(call.args[0], 'type')];
    flattened(property(call.args[0], 'defaultVersion')).into(app.version);
    later(WHEN.missing, () => {
      app.hasVersions = type.values.every(
        (each) => typeof each !== 'string' && 'path' in each && /URI$/.test(String(each.path)),
      );
    });
    returnsSelf(call);
  },
  ...named('useGlobalGuards useGlobalInterceptors useGlobalPipes', (call) => {
    application().before.push(...runEnhancers(argumentsFrom(call, 0)));
    returnsSelf(call);
  }),
  ...named('get resolve', (call) => {
    injected(call.args[0], call.result);
    callLibrary({ ...call, args: [] }, library(COMMON));
  }),
};

const routeDecorators = (nameOf: (verb: string) => string): Methods =>
  Object.fromEntries(
    ['Get', 'Post', 'Put', 'Patch', 'Delete', 'Head', 'Options', 'All'].map((verb) => [
      nameOf(verb),
      route(verb.toUpperCase()),
    ]),
  );

export const nest: Model[] = [
  // These put controllers like Nest's on Express or Fastify.
  {
    packages: [
      'routing-controllers',
      'tsoa',
      '@tsoa/runtime',
      'inversify-express-utils',
      'fastify-decorators',
    ],
    exports: {
      ...routeDecorators((verb) => verb),
      ...routeDecorators((verb) => verb.toUpperCase()),
      ...routeDecorators((verb) => `http${verb}`),
      ...named('Controller JsonController Route controller', controller),
    },
    sinks: false,
  },
  {
    packages: [COMMON, '@nestjs/core', '@nestjs/platform-*'],
    exports: {
      ...routeDecorators((verb) => verb),
      Sse: route('GET'),
      Controller: controller,
      Module: decorator((maker, _, { args }) => {
        application().makers.add(maker);
        noteControllers(maker, property(args[0], 'controllers'));
      }),
      ...named(
        'NestFactory.create NestFactory.createMicroservice NestFactory.createApplicationContext',
        starts,
      ),
      Version: decorator((maker, method, { args }) =>
        flattened(args[0]).into(notesOn(method ?? maker).version),
      ),
      ...named(
        'UseGuards UseInterceptors UsePipes',
        decorator((maker, method, given) =>
          notesOn(method ?? maker).before.push(...runEnhancers(argumentsFrom(given, 0))),
        ),
      ),
      Inject: injects,
      ...named('Param Query Body Headers UploadedFile UploadedFiles', (call) =>
        call.result.add(forParameter(call)),
      ),
      createParamDecorator: ({ args: [factory], result }) =>
        result.add(new Native((call) => call.result.add(forParameter(call, factory)))),
      'RouterModule.register': ({ args }) => mountModules(args[0]),
      applyDecorators: (call) => argumentsFrom(call, 0).into(call.result),
      mixin: ({ args, result }) => args[0]?.into(result),
    },
    methods: APPLICATION,
    sinks: false,
  },
  {
    packages: ['@nestjs/event-emitter'],
    exports: {
      OnEvent: decorator((maker, method, { args }) => {
        const bound: Effect = (call) =>
          invoke(flowOf(method), derive(call, { args: call.args, self: flowOf(madeOutside(maker)) }));
        listen(sharedEmitter(), flattened(args[0]), flowOf(new Native(bound)));
      }),
    },
    methods: named('emit emitAsync', (call) => emit(call, sharedEmitter())),
    sinks: false,
  },
  {
    packages: ['@nestjs/cqrs'],
    exports: named('CommandHandler QueryHandler EventsHandler', handles),
    methods: { execute: dispatches('execute'), ...named('publish publishAll apply', dispatches('handle')) },
    sinks: false,
  },
  {
    packages: ['@nestjs/schedule'],
    exports: named('Cron Interval Timeout', entry('schedule')),
    sinks: false,
  },
  {
    packages: ['@nestjs/microservices'],
    exports: { ...named('MessagePattern EventPattern', entry('message')), GrpcMethod: entry('gRPC') },
  },
  { packages: ['@nestjs/websockets'], exports: { SubscribeMessage: entry('message') }, sinks: false },
  {
    packages: ['@nestjs/bull', '@nestjs/bullmq'],
    exports: { Process: entry('process'), Processor: processor },
    sinks: false,
  },
  {
    packages: ['@nestjs/graphql'],
    exports: {
      Query: entry('query'),
      Mutation: entry('mutation'),
      Subscription: entry('subscription'),
      ResolveField: entry('field'),
    },
    sinks: false,
  },
];
