import { context } from '@opentelemetry/api';
import {
  around,
  type FrameworkTracing,
  handlerName,
  type ProbeContext,
  type Slot,
  type Step,
  type Wrapper,
} from 'probewright/probe';
import {
  type Callback,
  findNotFoundRoute,
  HOOKS,
  type HookName,
  type Reply,
  type Request,
  type Route,
} from './library.js';
import { PROBE_HOOK_NAME } from './probe-hook.js';
import type { RequestState } from './request-state.js';

type Kind = HookName | 'handler' | 'error handler';

interface Dependencies extends Pick<ProbeContext, 'wrap' | 'guard' | 'tracer'> {
  readonly requestStates: Slot<RequestState>;
  readonly framework: FrameworkTracing;
}

/**
 * Returns a function that wraps a route's hooks, handler and error handlers, once per route. Each hook or
 * handler then runs in its request's context. With the `middleware-spans` option, each also gets its own
 * span, which a `Step` object represents.
 *
 * Fastify builds lists of each route's hooks at start-up, including the hooks that plugins have added. The
 * wrappers are put into those lists when the route gets its first request. A plugin that inspects a route at
 * start-up therefore sees the app's original functions.
 */
export function createRouteWrapper({ wrap, guard, tracer, requestStates, framework }: Dependencies) {
  const wrappedRoutes = new WeakSet<Route>();
  const onReturnByArgs = new WeakMap<unknown[], (result: unknown) => void>();
  const endStep = guard(
    (step: Step, reply: Reply, error?: unknown) => step.end(error, reply.raw.statusCode),
    { whileDisabled: true },
  );

  /**
   * Arranges for `step` to end when its hook or handler has finished, which is when:
   * - a hook calls `done`,
   * - a handler returns a value that is neither `undefined` nor a thenable, or
   * - a hook or handler returns a native promise, and that promise settles.
   *
   * If the hook or handler throws, `requestState.recordError` ends the step instead.
   */
  function endStepWhenDone(kind: Kind, step: Step, reply: Reply, args: unknown[]): void {
    const isHook = kind !== 'handler' && kind !== 'error handler';
    if (isHook) {
      const done = args.pop() as Callback;
      args.push((...outcome: unknown[]) =>
        context.with(endStep(step, reply, outcome[0]) ?? context.active(), done, undefined, ...outcome),
      );
    }
    onReturnByArgs.set(args, (result) => {
      // Attaching a rejection handler would normally suppress an `unhandledRejection` event. That is harmless
      // here, because Fastify handles this promise's rejection anyway. Only native promises are observed,
      // because calling `then` on another kind of thenable may have side effects.
      if (result instanceof Promise && result.constructor === Promise) {
        result.then(
          () => endStep(step, reply),
          (error) => endStep(step, reply, error),
        );
      } else if (!isHook && result !== undefined && !isThenable(result)) {
        endStep(step, reply, result instanceof Error && result !== args[0] ? result : undefined);
      }
    });
  }

  /**
   * Creates the wrapper for one hook or handler, whose span is named `{kind} {name}`. Pass `undefined` as
   * `name` for a function that should get no span, such as Fastify's default error handler.
   */
  function createStepWrapper(kind: Kind, name: string | undefined): Wrapper {
    const requestIndex = kind === 'error handler' ? 1 : 0;
    return around<unknown, unknown[]>({
      before(_, args) {
        const requestState = requestStates.get(args[requestIndex] as Request);
        if (!requestState) return undefined;
        const reply = args[requestIndex + 1] as Reply;
        if (kind === 'error handler') requestState.recordError(args[0], reply);
        else if (kind === 'onError') requestState.recordError(args[2], reply);
        const step =
          name && framework.wantsSpans ? requestState.startStep(tracer, `${kind} ${name}`) : undefined;
        if (!step) return requestState.call.resume();
        endStepWhenDone(kind, step, reply, args);
        return step.context;
      },
      after: (_, args, result) => onReturnByArgs.get(args)?.(result),
    });
  }

  return function wrapRoute(route: Route): void {
    if (wrappedRoutes.has(route)) return;
    wrappedRoutes.add(route);
    for (const kind of HOOKS) {
      const hooks = route[kind] ?? [];
      for (const [index, hook] of hooks.entries()) {
        if (getFunctionName(hook) !== PROBE_HOOK_NAME) {
          wrap(hooks, String(index), createStepWrapper(kind, getFunctionName(hook)), { whileDisabled: true });
        }
      }
    }
    wrap(route, 'handler', createStepWrapper('handler', getFunctionName(route.handler, route.config?.url)), {
      whileDisabled: true,
    });
    let errorHandler = route.errorHandler;
    while (errorHandler?.func) {
      const fallback = Object.getPrototypeOf(errorHandler);
      const isDefault = !fallback.func;
      const name = isDefault ? undefined : getFunctionName(errorHandler.func);
      wrap(errorHandler, 'func', createStepWrapper('error handler', name), { whileDisabled: true });
      errorHandler = fallback;
    }
    const notFound = findNotFoundRoute(route);
    if (notFound) wrapRoute(notFound);
  };
}

/**
 * Returns the function's name, or `fallback` if it has no useful name. JavaScript names an inline function
 * after its key, so `{ handler() {} }` or `{ onSend() {} }` in a route's options counts as unnamed.
 */
function getFunctionName(fn: Callback, fallback = '<anonymous>'): string {
  const name = handlerName(fn, '');
  return ['', 'handler', 'errorHandler', ...HOOKS].includes(name) ? fallback : name;
}

function isThenable(value: unknown): boolean {
  return typeof (value as { then?: unknown } | null)?.then === 'function';
}
