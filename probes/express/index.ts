import { type Context, context } from '@opentelemetry/api';
import {
  around,
  createSlot,
  defineProbe,
  FrameworkTracing,
  frameworkOptions,
  handlerName,
  type Step,
} from 'probewright/probe';
import type { Layer, Next, Request, Response, Router } from './library.js';
import { Templates } from './templates.js';
import { type Position, Visit } from './visit.js';

type Handling = [request: Request, response: Response, next: Next];

export default defineProbe({
  id: 'express',
  group: 'http',
  description: 'Route templates and handler errors of Express.',
  targets: [{ package: 'express', versions: '>=4.16.0 <6' }],
  requires: ['http'],
  options: frameworkOptions('middleware, route handler and error handler'),

  // Shared by all copies, since an app of one version may mount a router of another.
  load: (probe) => ({
    framework: new FrameworkTracing(probe),
    templates: new Templates(),
    visits: createSlot<Visit>(),
  }),

  attach({ exports: express, wrap, guard }, { state: { framework, templates, visits }, tracer }) {
    // Express 5 keeps its router in another package, so the classes come from an instance.
    const sample: Router = express.Router().use(() => {});
    const layerPrototype = Object.getPrototypeOf(sample.stack[0]);
    const isV4 = 'handle_request' in layerPrototype;
    const routerPrototype = isV4 ? express.Router : express.Router.prototype;

    function startVisit(router: Router, request: Request): Visit | undefined {
      const call = framework.serverCall(request);
      const visit = call && new Visit(call, request, router, templates);
      if (visit) visits.set(request, visit);
      return visit;
    }

    const leaveRouter = guard(
      (visit: Visit, outer: Position, response: Response, passed: unknown) => {
        visit.leaveRouter(outer);
        if (isError(passed)) visit.call.recordError(passed, response.statusCode);
      },
      { whileDisabled: true },
    );
    const endStep = guard(
      (step: Step, response: Response, passed: unknown) =>
        step.end(isError(passed) ? passed : undefined, response.statusCode),
      { whileDisabled: true },
    );

    /** Returns the context for a layer's function. Its span, if it gets one, lasts until it calls `next`. */
    function enter(visit: Visit, layer: Layer, args: unknown[], error?: unknown): Context {
      const first = error === undefined ? 0 : 1;
      const request = args[first] as Request;
      const given = args[first + 2] as Next;
      visit.enterLayer(layer, request);
      // An error handler answers for whatever has failed.
      const mount = error === undefined ? visit.mountOfLayer(request) : undefined;
      const next = mount === undefined ? given : visit.call.enterMount(mount, given);
      args[args.length - 1] = next;
      if (!framework.wantsSpans || layer.route || isRouter(layer)) return visit.call.resume();
      const step = visit.call.startStep(tracer, stepName(layer, visit));
      if (!step) return visit.call.resume();
      const response = args[first + 1] as Response;
      const endAndNext = (passed?: unknown) => {
        // An error handler that hands its error on has not failed.
        const after = endStep(step, response, passed === error ? undefined : passed);
        return context.with(after ?? context.active(), next, undefined, passed);
      };
      args[args.length - 1] = endAndNext;
      return step.context;
    }

    templates.recordMounts(wrap, routerPrototype);

    wrap(
      routerPrototype,
      'handle',
      around<Router, Handling>({
        before(router, args) {
          const request = args[0];
          const response = args[1];
          const done = args[2];
          const visit = visits.get(request) ?? startVisit(router, request);
          if (!visit || typeof done !== 'function') return;
          const outer = visit.enterRouter(router, request);
          const leaveAndDone: Next = function (this: unknown, ...outcome) {
            leaveRouter(visit, outer, response, outcome[0]);
            return done.apply(this, outcome);
          };
          args[2] = leaveAndDone;
        },
      }),
      { whileDisabled: true },
    );

    const parameterCallback = around<unknown, Handling>({
      before(_, [request]) {
        const visit = visits.get(request);
        visit?.enterParameterCallback(request);
        return visit?.call.resume();
      },
    });
    wrap(
      routerPrototype,
      'param',
      around<Router, [name: unknown, callback: unknown]>({
        before(_, args) {
          if (typeof args[1] === 'function') wrap(args, '1', parameterCallback, { whileDisabled: true });
        },
      }),
    );

    wrap(
      layerPrototype,
      isV4 ? 'handle_request' : 'handleRequest',
      around<Layer, Handling>({
        before(layer, args) {
          const visit = visits.get(args[0]);
          return visit && layer.handle.length <= 3 ? enter(visit, layer, args) : undefined;
        },
      }),
      { whileDisabled: true },
    );

    wrap(
      layerPrototype,
      isV4 ? 'handle_error' : 'handleError',
      around<Layer, [error: unknown, ...Handling]>({
        before(layer, args) {
          const [error, request, response] = args;
          const visit = visits.get(request);
          visit?.call.recordError(error, response.statusCode);
          return visit && layer.handle.length === 4 ? enter(visit, layer, args, error) : undefined;
        },
      }),
      { whileDisabled: true },
    );
  },
});

function isError(passedToNext: unknown): boolean {
  return Boolean(passedToNext) && passedToNext !== 'route' && passedToNext !== 'router';
}

function isRouter(layer: Layer): boolean {
  return 'handle' in layer.handle || layer.name === 'mounted_app';
}

function stepName(layer: Layer, visit: Visit): string {
  const name = handlerName(layer);
  if (layer.handle.length === 4) return `error handler ${name}`;
  if (!('method' in layer)) return `middleware ${name}`;
  return `handler ${name === '<anonymous>' ? (visit.template ?? name) : name}`;
}
