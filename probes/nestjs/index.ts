import { around, defineProbe, FrameworkTracing, frameworkOptions } from 'probewright/probe';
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

  load: (probe) => ({
    framework: new FrameworkTracing(probe),
    // The handlers of errors that come from the platform. They are given Nest's own version of the error.
    platformHandlers: new WeakSet<object>(),
  }),

  attach({ exports, wrap, guard }, { state: { framework, platformHandlers }, tracer }) {
    const callOf = (request: Request | undefined) =>
      request && (framework.serverCall(request) ?? (request.raw && framework.serverCall(request.raw)));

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
          watchControllers(tools, Object.getPrototypeOf(creator), tracer, () => framework.wantsSpans);
        },
      }),
    );
  },
});
