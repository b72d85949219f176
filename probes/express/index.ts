// The `http` probe creates the server span, and this probe adds the route and errors to it. It wraps
// `Router#handle` to follow a request through nested routers, and the two `Layer` methods through which
// Express calls every middleware, route handler and error handler. Wrapping `Layer` leaves the app's own
// functions in `router.stack`, and covers routes that were added before the probe attached.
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
import { type Position, RequestState } from './request-state.js';
import { Templates } from './templates.js';

type HandlerArgs = [request: Request, response: Response, next: Next];

/** Express recognizes an error handler by its parameter count: `(error, request, response, next)`. */
const ERROR_HANDLER_ARITY = 4;

/**
 * Names the server spans of an Express app after the full route template, and records handler errors on them.
 * With the `middleware-spans` option, each middleware and handler gets a span. This probe requires the `http`
 * probe.
 *
 * To set options in code, call this function with them. Then export the probe that it returns from
 * `otel.instrumentation.mjs`, or pass that probe to Probewright's `Instrumentation` class.
 *
 * @example
 * import express from 'probewright/probes/express';
 * export default [express({ 'middleware-spans': true })];
 */
export default defineProbe({
  id: 'express',
  group: 'http',
  description: 'Records Express route templates and handler errors.',
  targets: [{ package: 'express', versions: '>=4.16.0 <6' }],
  requires: ['http'],
  options: frameworkOptions('middleware, route handler and error handler'),

  // This state is shared by all loaded copies of Express, because an app may mount a router that was created
  // by another version of Express.
  load: (probe) => ({
    framework: new FrameworkTracing(probe),
    templates: new Templates(),
    requestStates: createSlot<RequestState>(),
  }),

  attach({ exports: express, wrap, guard }, { state: { framework, templates, requestStates }, tracer }) {
    // Express does not export `Layer`, so its prototype is taken from the layer of a throwaway router.
    const sample: Router = express.Router().use(() => {});
    const layerPrototype = Object.getPrototypeOf(sample.stack[0]);
    const isV4 = 'handle_request' in layerPrototype;
    const routerPrototype = isV4 ? express.Router : express.Router.prototype;

    function startRequest(router: Router, request: Request): RequestState | undefined {
      const call = framework.serverCall(request);
      const requestState = call && new RequestState(call, request, router, templates);
      if (requestState) requestStates.set(request, requestState);
      return requestState;
    }

    // In `leaveRouter` and `endStep`, `passed` is the argument of the app's `next(…)` call, such as an error.
    const leaveRouter = guard(
      (requestState: RequestState, outer: Position, response: Response, passed: unknown) => {
        requestState.leaveRouter(outer);
        if (isError(passed)) requestState.call.recordError(passed, response.statusCode);
      },
      { whileDisabled: true },
    );
    const endStep = guard(
      (step: Step, response: Response, passed: unknown) =>
        step.end(isError(passed) ? passed : undefined, response.statusCode),
      { whileDisabled: true },
    );

    /**
     * Called before a middleware or handler runs. Returns the context to run that function in, and may
     * replace `next` in the function's `args`. With the `middleware-spans` option, also starts a span (a
     * `Step`) that ends when the function calls `next`. Layers that only dispatch to a route or a router get
     * no span.
     */
    function enter(requestState: RequestState, layer: Layer, args: unknown[], error?: unknown): Context {
      const requestIndex = error === undefined ? 0 : 1;
      const request = args[requestIndex] as Request;
      const originalNext = args[requestIndex + 2] as Next;
      requestState.enterLayer(layer, request);
      // Middleware that is mounted on a path, as in `app.use('/api', fn)`, may send the response itself. If
      // it does, `enterMount` names the server span after the mount path. An error handler's mount path is
      // ignored, so that the span keeps the name of the route that failed.
      const mount = error === undefined ? requestState.getLayerMountTemplate(request) : undefined;
      const next = mount === undefined ? originalNext : requestState.call.enterMount(mount, originalNext);
      args[args.length - 1] = next;
      if (!framework.wantsSpans || layer.route || isRouter(layer)) return requestState.call.resume();
      const step = requestState.call.startStep(tracer, stepName(layer, requestState));
      if (!step) return requestState.call.resume();
      const response = args[requestIndex + 1] as Response;
      const endAndNext = (passed?: unknown) => {
        // An error handler that passes on the error it received has not failed itself.
        const nextContext = endStep(step, response, passed === error ? undefined : passed);
        return context.with(nextContext ?? context.active(), next, undefined, passed);
      };
      args[args.length - 1] = endAndNext;
      return step.context;
    }

    templates.recordMounts(wrap, routerPrototype);

    wrap(
      routerPrototype,
      'handle',
      around<Router, HandlerArgs>({
        before(router, args) {
          const request = args[0];
          const response = args[1];
          const done = args[2];
          const requestState = requestStates.get(request) ?? startRequest(router, request);
          if (!requestState || typeof done !== 'function') return;
          const outer = requestState.enterRouter(router, request);
          const leaveAndDone: Next = function (this: unknown, ...outcome) {
            leaveRouter(requestState, outer, response, outcome[0]);
            return done.apply(this, outcome);
          };
          args[2] = leaveAndDone;
        },
      }),
      { whileDisabled: true },
    );

    // Express calls `router.param` callbacks directly, not through a `Layer`, so each is wrapped as it is
    // added.
    const parameterCallback = around<unknown, HandlerArgs>({
      before(_, [request]) {
        const requestState = requestStates.get(request);
        requestState?.enterParameterCallback(request);
        return requestState?.call.resume();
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
      around<Layer, HandlerArgs>({
        before(layer, args) {
          const requestState = requestStates.get(args[0]);
          if (!requestState || layer.handle.length >= ERROR_HANDLER_ARITY) return undefined;
          return enter(requestState, layer, args);
        },
      }),
      { whileDisabled: true },
    );

    wrap(
      layerPrototype,
      isV4 ? 'handle_error' : 'handleError',
      around<Layer, [error: unknown, ...HandlerArgs]>({
        before(layer, args) {
          const [error, request, response] = args;
          const requestState = requestStates.get(request);
          requestState?.call.recordError(error, response.statusCode);
          if (!requestState || layer.handle.length !== ERROR_HANDLER_ARITY) return undefined;
          return enter(requestState, layer, args, error);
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

function stepName(layer: Layer, requestState: RequestState): string {
  const name = handlerName(layer);
  if (layer.handle.length === ERROR_HANDLER_ARITY) return `error handler ${name}`;
  if (!('method' in layer)) return `middleware ${name}`;
  return `handler ${name === '<anonymous>' ? (requestState.template ?? name) : name}`;
}
