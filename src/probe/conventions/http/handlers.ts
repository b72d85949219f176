import type { Tracer } from '@opentelemetry/api';
import type { OptionSpecs } from '../../../base/options.js';
import { follow } from '../../wrapping/follow.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import type { ServerCall } from './server.js';

/** The options of a web framework's probe. `steps` says what `middleware-spans` gives a span. */
export function frameworkOptions(steps: string) {
  return {
    'middleware-spans': { type: 'boolean', default: false, description: `Adds a span for each ${steps}.` },
  } as const satisfies OptionSpecs;
}

/** What a span calls a function of the app's. */
export function handlerName({ name }: { readonly name: unknown }, fallback = '<anonymous>'): string {
  return (typeof name === 'string' && name.replace(/^(bound )+/, '')) || fallback;
}

/** One call of a middleware or handler. */
export interface Handling {
  readonly call: ServerCall;
  /** The name of its span, if it is to have one. */
  readonly step: string | undefined;
  /** Told what it has returned. It gives back the error that this stands for, if any. */
  readonly onReturn?: (value: unknown) => unknown;
}

export interface HandlerHooks<Args extends unknown[]> {
  /** Runs first. It returns nothing for a request that is not traced. */
  enter(args: Args): Handling | undefined;
  /** The status that the app has chosen for the response by now, if it has. */
  statusSoFar?(args: Args): number | undefined;
  /** An error that the framework has caught within a function that did not fail itself. */
  caughtError?(args: Args): unknown;
}

/**
 * A wrapper for a middleware or handler that is done when it returns or its promise settles. It
 * runs in its request's context, and its error is recorded on the request's span.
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
          // An error passes through every middleware that waits for this one, and those have not failed.
          if (error === undefined || call.hasError(error)) return void step?.end();
          const status = hooks.statusSoFar?.(args);
          call.recordError(error, status);
          step?.end(error, status);
        },
      };
    },
  });
}
