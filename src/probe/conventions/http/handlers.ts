import type { Tracer } from '@opentelemetry/api';
import type { OptionSpecs } from '../../../base/options.js';
import { follow } from '../../wrapping/follow.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import type { ServerCall } from './server.js';

/**
 * Declares the `middleware-spans` option for a web framework's probe.
 *
 * @param steps What gets a span in this framework, such as `middleware and handler`. The option's description
 * becomes "Adds a span for each middleware and handler."
 */
export function frameworkOptions(steps: string) {
  return {
    'middleware-spans': { type: 'boolean', default: false, description: `Adds a span for each ${steps}.` },
  } as const satisfies OptionSpecs;
}

/**
 * Returns a function's name for use in a span name, without `bound ` prefixes, or `fallback` if it has none.
 */
export function handlerName({ name }: { readonly name: unknown }, fallback = '<anonymous>'): string {
  if (typeof name !== 'string') return fallback;
  return name.replace(/^(bound )+/, '') || fallback;
}

/**
 * Tells {@link followHandler} how to trace one call of a middleware or handler. The `enter` hook returns it.
 */
export interface Handling {
  /** The request that the handler is processing. */
  readonly call: ServerCall;
  /** The name of a span to create for the handler, or `undefined` for no span. */
  readonly step: string | undefined;
  /**
   * Called with the value that the handler returned or resolved to. If the framework treats that value as an
   * error, return the error so that it is recorded. Otherwise return `undefined`.
   */
  readonly onReturn?: (value: unknown) => unknown;
}

/** The hooks of {@link followHandler}. Each receives the handler's arguments. */
export interface HandlerHooks<Args extends unknown[]> {
  /** Called before the handler. Return `undefined` if the request is not traced. */
  enter(args: Args): Handling | undefined;
  /** Returns the status code that the app has set on the response so far, if any. */
  statusSoFar?(args: Args): number | undefined;
  /**
   * Called if the handler did not throw or reject. A framework may catch an error itself, as Hono does with
   * an error from an inner handler. Return any such error, so that it is recorded.
   */
  caughtError?(args: Args): unknown;
}

/**
 * Creates a wrapper for a middleware or handler. The wrapper runs the handler in its request's context, and
 * records the handler's error on the server span. The handler counts as finished when it returns or throws,
 * or when the promise that it returns settles.
 *
 * @example
 * // `framework` is the probe's `FrameworkTracing`.
 * wrap(Route.prototype, 'handle', followHandler(tracer, {
 *   enter(args) {
 *     const call = framework.serverCall(args[0]);
 *     return call && { call, step: framework.wantsSpans ? 'handler' : undefined };
 *   },
 * }), { whileDisabled: true });
 */
// biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
export function followHandler<Args extends unknown[] = any[]>(
  tracer: Tracer,
  hooks: HandlerHooks<Args>,
): Wrapper {
  return follow<unknown, Args>({
    start(_, args) {
      const handling = hooks.enter(args);
      if (!handling) return undefined;
      const { call } = handling;
      const step = handling.step === undefined ? undefined : call.startStep(tracer, handling.step);
      return {
        context: step?.context ?? call.resume(),
        settle(failed, outcome) {
          const error = failed ? outcome : (handling.onReturn?.(outcome) ?? hooks.caughtError?.(args));
          // An error propagates through each outer middleware that awaits the handler. If `call` already has
          // the error, it was recorded for an inner middleware or handler, so do not fail this span as well.
          if (error === undefined || call.hasError(error)) {
            step?.end();
            return;
          }
          const status = hooks.statusSoFar?.(args);
          call.recordError(error, status);
          step?.end(error, status);
        },
      };
    },
  });
}
