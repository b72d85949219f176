import { isGeneratorObject } from 'node:util/types';
import { type Attributes, type Context, type Span, trace } from '@opentelemetry/api';
import { follow, type ProbeContext } from 'probewright/probe';
import { recordFailure } from './errors.js';

interface Stream {
  readonly name: string;
  readonly attributes: Attributes;
  readonly parent: Context;
  readonly signal: AbortSignal | undefined;
}

/**
 * An async generator's body runs after its procedure has returned, and perhaps never. So it gets a span of its
 * own, from the first value that is asked of it. The generator stays the object that it was.
 */
export function followStream({ tracer, guard }: ProbeContext, data: unknown, stream: Stream): void {
  if (!isGeneratorObject(data) || !(Symbol.asyncIterator in data) || Object.hasOwn(data, 'next')) return;
  const { name, attributes, parent, signal } = stream;
  let span: Span | undefined;
  let hasEnded = false;

  const stepping = follow({
    start() {
      if (hasEnded) return undefined;
      span ??= tracer.startSpan(name, { attributes }, parent);
      const own = span;
      return {
        context: trace.setSpan(parent, own),
        settle(failed, outcome) {
          if (hasEnded || !(failed || (outcome as IteratorResult<unknown>).done)) return;
          hasEnded = true;
          // This is how a generator that waits on the signal hears that its subscriber has left.
          const wasLeft = signal?.aborted && (outcome as Error | undefined)?.name === 'AbortError';
          if (failed && !wasLeft) recordFailure(own, outcome);
          own.end();
        },
      };
    },
  });
  for (const method of ['next', 'return', 'throw'] as const)
    Reflect.defineProperty(data, method, {
      value: stepping(data[method], guard),
      configurable: true,
      writable: true,
    });
}
