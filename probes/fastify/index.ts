import { createSlot, defineProbe, FrameworkTracing, frameworkOptions } from 'probewright/probe';
import { type Instance, type Request, routeFinder } from './library.js';
import { watchMiddie } from './middie.js';
import { addOwnHook } from './own-hook.js';
import { routeWatcher } from './routes.js';
import { Visit } from './visit.js';

export default defineProbe({
  id: 'fastify',
  group: 'http',
  description: 'Route templates and handler errors of Fastify, and the mounts of `@fastify/middie`.',
  targets: [
    { package: 'fastify', versions: '>=4.0.0 <6' },
    { package: '@fastify/middie', versions: '>=8.0.0 <8.3.0', file: 'engine.js' },
    { package: '@fastify/middie', versions: '>=8.3.0 <10', file: 'lib/engine.js' },
  ],
  requires: ['http'],
  options: frameworkOptions('request hook, route handler and error handler'),

  load: (probe) => ({
    framework: new FrameworkTracing(probe),
    instances: new WeakSet<Instance>(),
    visits: createSlot<Visit>(),
  }),

  attach(attachment, { state: { framework, instances, visits }, tracer }) {
    if (attachment.package !== 'fastify') return watchMiddie(attachment, framework);
    const { version, subscribe, guard, wrap } = attachment;
    const watch = routeWatcher({ wrap, guard, tracer, visits, framework });

    // Every copy of Fastify publishes here, those of unsupported versions too.
    subscribe<{ fastify: Instance }>('fastify.initialization', ({ fastify }) => {
      if (majorOf(fastify.version) !== majorOf(version) || instances.has(fastify)) return;
      instances.add(fastify);
      const routeOf = routeFinder();
      const begin = guard((request: Request) => {
        const call = framework.serverCall(request.raw);
        if (!call) return;
        const route = routeOf(request);
        if (route.config?.url !== undefined) call.setRoute(route.config.url || '/');
        visits.set(request, new Visit(call));
        watch(route);
      });
      addOwnHook(wrap, fastify, begin);
    });
  },
});

function majorOf(version: string | undefined): number {
  return Number.parseInt(version ?? '', 10);
}
