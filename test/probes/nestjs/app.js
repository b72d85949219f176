// The NestJS version of the sample shop that test/probes/web-frameworks/scenarios.js tests on each framework.
import { withLibraries } from '../../support/project.js';

async function build({ load, input }, { work, withBaggage, gate, fail, statusFor }) {
  await load('reflect-metadata');
  const { BaseExceptionFilter, NestFactory, RouterModule } = await load('@nestjs/core');
  const common = await load('@nestjs/common');
  const { Catch, Controller, Get, HttpException, Injectable, Module, Post, Req, Scope, Version } = common;
  const { ExpressAdapter, FastifyAdapter } = await load(`@nestjs/platform-${input.platform}`);

  /** Applies the decorators of a controller by hand. Each method receives the request as its argument. */
  function controller(Class, options, routes) {
    for (const [name, decorators] of Object.entries(routes)) {
      Req()(Class.prototype, name, 0);
      Reflect.decorate(
        decorators,
        Class.prototype,
        name,
        Object.getOwnPropertyDescriptor(Class.prototype, name),
      );
    }
    return Reflect.decorate([Controller(options)], Class);
  }
  const withStatus = (status, message) => new HttpException(message, status);
  const show = (request) => work(request.url, request.method === 'POST' ? request.body : undefined);
  const methods = (name, byName) => {
    const { [name]: Class } = { [name]: class {} };
    for (const [key, method] of Object.entries(byName)) Class.prototype[key] = (request) => method(request);
    return Class;
  };

  const { concat, mergeMap, of, timer } = await load('rxjs');
  const failLater = (how) => concat(of('first'), timer(5).pipe(mergeMap(() => fail(how, withStatus))));
  const eventsThat = {
    end: () => of('first'),
    fail: () => failLater('in a stream'),
    refuse: () => failLater('login'),
  };

  const Shop = controller(
    methods('Shop', {
      user: show,
      upload: show,
      crowd: show,
      health: show,
      guarded: show,
      checked: show,
      failing: (request) => fail(request.params.how, withStatus),
      reset: (request) => fail(request.url),
      events: ({ params: { how } }) => eventsThat[how](),
      text: () => Promise.reject('just text'),
    }),
    {},
    {
      user: [Get('users/:id')],
      upload: [Post('upload')],
      crowd: [Get('crowd/:id')],
      health: [Get('health')],
      guarded: [Get('guarded/:id'), common.UseGuards({ canActivate: () => false })],
      checked: [Get('checked/:id'), common.UseInterceptors({ intercept: () => fail('in an interceptor') })],
      failing: [Get('fail/:how')],
      reset: [Get('reset/:id/:resetToken')],
      events: [common.Sse('events/:how')],
      text: [Get('text')],
    },
  );
  const Books = controller(
    methods('Books', { first: show, second: show }),
    { path: 'books' },
    {
      first: [Get(':book'), Version('1')],
      second: [Get(':book'), Version('2')],
    },
  );
  const Scoped = controller(
    methods('Scoped', { show }),
    { path: 'scoped', scope: Scope.REQUEST },
    { show: [Get(':id')] },
  );
  class Unbuildable extends methods('Unbuildable', {}) {
    constructor() {
      super();
      fail('in a constructor');
    }
    show() {}
  }
  controller(Unbuildable, { path: 'unbuildable', scope: Scope.REQUEST }, { show: [Get()] });

  class Recover extends BaseExceptionFilter {
    catch(error, host) {
      if (!statusFor(error)) return super.catch(error, host);
      host.switchToHttp().getResponse().status(statusFor(error)).send('handled');
    }
  }
  Catch()(Recover);

  class Early {
    use(request, response, next) {
      const url = request.originalUrl;
      if (url === '/early/throw') fail('throw');
      if (url === '/early/answer') return response.end('early');
      withBaggage(url, next);
    }
  }
  const queue = (request, _response, next) =>
    void (request.originalUrl.startsWith('/crowd') ? gate(next) : next());
  Injectable()(Early);

  async function appOf(Root, metadata, prepare) {
    Module(metadata)(Root);
    const app = await NestFactory.create(Root, new (ExpressAdapter ?? FastifyAdapter)(), { logger: false });
    prepare(app.useGlobalFilters(new Recover(app.getHttpAdapter())));
    await app.init();
    await app.getHttpAdapter().getInstance().ready?.();
    return app.getHttpServer();
  }
  class Root {
    configure(consumer) {
      // Because each path comes with an HTTP method, Nest registers this middleware with Express as a route.
      const paths = [':a', ':a/:b'];
      const { GET, POST } = common.RequestMethod;
      consumer
        .apply(Early, queue)
        .forRoutes(...paths.flatMap((path) => [GET, POST].map((method) => ({ path, method }))));
      consumer.apply((_request, response) => response.end('board')).forRoutes('board/of/queues');
    }
  }
  const main = await appOf(Root, { controllers: [Shop, Books, Scoped, Unbuildable] }, (app) => {
    app.enableVersioning({ type: common.VersioningType.HEADER, header: 'version' });
    // These fields imitate a Fastify error, which some versions of Nest convert into an exception of their
    // own.
    const fields = { name: 'FastifyError', code: 'FST_ERR_SHOP', statusCode: 500 };
    app.use('/plain', (_request, _response, next) =>
      next(Object.assign(new Error('from the platform'), fields)),
    );
  });

  class Library {}
  Module({ controllers: [Books] })(Library);
  const imports = [Library, RouterModule.register([{ path: 'shops/:shop', module: Library }])];
  const prefixed = await appOf(class {}, { imports, controllers: [Shop] }, (app) =>
    app.setGlobalPrefix('api', { exclude: ['health'] }).enableVersioning({ type: common.VersioningType.URI }),
  );

  // Both apps are served on the main app's port.
  const [toMain] = main.listeners('request');
  const [toPrefixed] = prefixed.listeners('request');
  main.removeAllListeners('request');
  // Nest keeps an event stream's connection open even if the client sent `connection: close`.
  main.on('request', ({ url, socket }, response) => {
    if (url.startsWith('/events/')) response.on('finish', () => socket.end());
  });
  main.on('request', (request, response) =>
    (/^\/(api|health)/.test(request.url) ? toPrefixed : toMain)(request, response),
  );
  return { server: main };
}

export const nestOn = (platform) => ({
  id: 'nestjs',
  title: `NestJS on ${platform}`,
  packages: ['@nestjs/core'],
  build,
  files: withLibraries(
    '@nestjs/core',
    '@nestjs/common',
    `@nestjs/platform-${platform}`,
    'reflect-metadata',
    'rxjs',
  ),
  input: { platform },
});
