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
  HOOKS,
  type HookName,
  notFoundRouteOf,
  type Reply,
  type Request,
  type Route,
} from './library.js';
import { OWN_HOOK } from './own-hook.js';
import type { Visit } from './visit.js';

type Kind = HookName | 'handler' | 'error handler';

interface Surroundings extends Pick<ProbeContext, 'wrap' | 'guard' | 'tracer'> {
  readonly visits: Slot<Visit>;
  readonly framework: FrameworkTracing;
}

/**
 * Returns a function that wraps, once, everything that a route runs, so that each part runs in its
 * request's context and can have a span. It works on Fastify's finished lists: those hold what
 * plugins have added too, and no plugin gets to see a function other than the one the app gave.
 */
export function routeWatcher({ wrap, guard, tracer, visits, framework }: Surroundings) {
  const watched = new WeakSet<Route>();
  const running = new WeakMap<unknown[], (result: unknown) => void>();
  const endStep = guard(
    (step: Step, reply: Reply, error?: unknown) => step.end(error, reply.raw.statusCode),
    { whileDisabled: true },
  );

  /** Arranges for a step to end with its function. A throw ends it on reaching the error handler. */
  function follow(kind: Kind, step: Step, reply: Reply, args: unknown[]): void {
    const isHook = kind !== 'handler' && kind !== 'error handler';
    if (isHook) {
      const done = args.pop() as Callback;
      args.push((...outcome: unknown[]) =>
        context.with(endStep(step, reply, outcome[0]) ?? context.active(), done, undefined, ...outcome),
      );
    }
    running.set(args, (result) => {
      // Fastify handles the rejection as well, so none is hidden. Other thenables are left alone.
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

  /** Without a name there is never a span. */
  function asPart(kind: Kind, name: string | undefined): Wrapper {
    const first = kind === 'error handler' ? 1 : 0;
    return around<unknown, unknown[]>({
      before(_, args) {
        const visit = visits.get(args[first] as Request);
        if (!visit) return undefined;
        const reply = args[first + 1] as Reply;
        if (kind === 'error handler') visit.recordError(args[0], reply);
        else if (kind === 'onError') visit.recordError(args[2], reply);
        const step = name && framework.wantsSpans ? visit.startStep(tracer, `${kind} ${name}`) : undefined;
        if (!step) return visit.call.resume();
        follow(kind, step, reply, args);
        return step.context;
      },
      after: (_, args, result) => running.get(args)?.(result),
    });
  }

  return function watch(route: Route): void {
    if (watched.has(route)) return;
    watched.add(route);
    for (const kind of HOOKS) {
      const hooks = route[kind] ?? [];
      for (const [index, hook] of hooks.entries()) {
        if (nameOf(hook) !== OWN_HOOK)
          wrap(hooks, String(index), asPart(kind, nameOf(hook)), { whileDisabled: true });
      }
    }
    wrap(route, 'handler', asPart('handler', nameOf(route.handler, route.config?.url)), {
      whileDisabled: true,
    });
    for (let each = route.errorHandler; each?.func; each = Object.getPrototypeOf(each)) {
      const isDefault = !Object.getPrototypeOf(each).func;
      wrap(each, 'func', asPart('error handler', isDefault ? undefined : nameOf(each.func)), {
        whileDisabled: true,
      });
    }
    const notFound = notFoundRouteOf(route);
    if (notFound) watch(notFound);
  };
}

/** A function written in a route's options is called after its key, which says nothing new. */
function nameOf(fn: Callback, fallback = '<anonymous>'): string {
  const name = handlerName(fn, '');
  return ['', 'handler', 'errorHandler', ...HOOKS].includes(name) ? fallback : name;
}

function isThenable(value: unknown): boolean {
  return typeof (value as { then?: unknown } | null)?.then === 'function';
}
