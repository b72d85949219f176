import type { Attributes, Span, SpanKind, Tracer } from '@opentelemetry/api';
import { follow } from '../wrapping/follow.js';
import type { Wrapper } from '../wrapping/wrap.js';
import { Operation } from './operation.js';

export interface SpanDescription {
  readonly name: string;
  readonly kind?: SpanKind;
  readonly attributes?: Attributes;
}

export interface TracedHooks<This, Args extends unknown[]> {
  /** Describes the span for a call, or returns nothing to leave that call untraced. */
  describe(self: This, args: Args): SpanDescription | undefined;
  /** Whether a function in last place is a Node-style callback, whose call ends the span. */
  readonly callback?: boolean;
  /** Adds to the span what only a successful result can tell. */
  // biome-ignore lint/suspicious/noExplicitAny: probes need not type their library
  onResult?(span: Span, result: any): void;
}

/** A wrapper that gives each call a span, which lasts until it returns, settles or calls back. */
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
