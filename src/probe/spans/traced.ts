import type { Attributes, Span, SpanKind, Tracer } from '@opentelemetry/api';
import { follow } from '../wrapping/follow.js';
import type { Wrapper } from '../wrapping/wrap.js';
import { Operation } from './operation.js';

/** Describes the span that {@link traced} starts for one call. */
export interface SpanDescription {
  /** The span name. Keep its cardinality low. */
  readonly name: string;
  /** The span kind. The default is `INTERNAL`. */
  readonly kind?: SpanKind;
  /** The span's initial attributes. */
  readonly attributes?: Attributes;
}

/** The hooks and options of {@link traced}. */
export interface TracedHooks<This, Args extends unknown[]> {
  /** Describes the span for a call. Return `undefined` to leave the call untraced. */
  describe(self: This, args: Args): SpanDescription | undefined;
  /**
   * If `true` and the last argument is a function, the span ends when that Node-style callback is invoked.
   */
  readonly callback?: boolean;
  /** Called with the result of a successful call, if the span is recording. Use it to set more attributes. */
  // biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
  onResult?(span: Span, result: any): void;
}

/**
 * Creates a wrapper that starts a span for each call. The span ends when the wrapped function returns or
 * throws, or when the promise that it returns settles. With `callback: true`, a call whose last argument is a
 * function ends its span when that callback is invoked. An error is recorded on the span.
 *
 * @example
 * wrap(Cache.prototype, 'get', traced(tracer, {
 *   describe: (cache) => ({ name: 'cache get', attributes: { 'cache.name': cache.name } }),
 *   onResult: (span, value) => span.setAttribute('cache.hit', value !== undefined),
 * }));
 */
// biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
export function traced<This = any, Args extends unknown[] = any[]>(
  tracer: Tracer,
  hooks: TracedHooks<This, Args>,
): Wrapper {
  return follow<This, Args>({
    callback: hooks.callback,
    start(self, args) {
      const description = hooks.describe(self, args);
      if (!description) return undefined;
      const operation = new Operation({ tracer }, description);
      return {
        context: operation.context,
        settle(failed, outcome) {
          try {
            if (!failed && operation.span.isRecording()) hooks.onResult?.(operation.span, outcome);
          } finally {
            operation.settle(failed, outcome);
          }
        },
      };
    },
  });
}
