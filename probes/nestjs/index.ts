import { around, defineProbe, frameworkOptions, type HttpTracing } from 'probewright/probe';
import { watchAdapter } from './adapter.js';
import { watchControllers } from './controllers.js';
import { watchEventStreams } from './event-streams.js';
import { watchExceptions } from './exceptions.js';
import type { Application, Request } from './library.js';

export default defineProbe({
  id: 'nestjs',
  group: 'http',
  description: 'Handler errors of NestJS. Its route templates come through `express` and `fastify`.',
  targets: [{ package: '@nestjs/core', versions: '>=9.0.0 <13' }],
  requires: ['http', 'express', 'fastify'],
  options: frameworkOptions("controller's method, with its guards, pipes and interceptors"),

  // The handlers of errors that come from the platform. They are given Nest's own version of the error.
  load: () => new WeakSet<object>(),

  attach({ exports, wrap, guard }, { state: platformHandlers, required, options, tracer }) {
    const http = required.http as HttpTracing;
    const callOf = (request: Request | undefined) =>
      request && (http.serverCall(request) ?? (request.raw && http.serverCall(request.raw)));

    // The classes come from an app: the files beneath the entry point go unseen when an older Node
    // requires an ES module.
    wrap(
      exports.NestApplication.prototype,
      'init',
      around<Application>({
        before({ httpAdapter, routesResolver: { routerProxy, routerExplorer } }) {
          const tools = { wrap, guard, callOf };
          watchExceptions(tools, Object.getPrototypeOf(routerProxy), platformHandlers);
          watchAdapter(tools, httpAdapter);
          const creator = routerExplorer.executionContextCreator;
          watchEventStreams(tools, Object.getPrototypeOf(creator.responseController));
          watchControllers(tools, Object.getPrototypeOf(creator), tracer, () => options['middleware-spans']);
        },
      }),
    );
  },
});
