import { type Context, context } from '@opentelemetry/api';
import { around, type MessagingOperation, type Wrapper, whenSettled } from 'probewright/probe';
import type { State } from './state.js';

/**
 * Starts the operation for one iteration, or returns `undefined` to leave the item untraced. `loop` is the
 * context in which the `for await` loop runs.
 */
type StartIteration<Source, Item> = (
  source: Source,
  item: Item,
  loop: Context,
) => MessagingOperation | undefined;

/**
 * How long a loop body may run before its span is ended as abandoned. A slow body cannot be told from code
 * that called `next()` once and dropped the iterator, and stream consumers do run long jobs, so the limit is
 * generous.
 */
const MAX_ITERATION_MS = 60 * 60 * 1000;

/**
 * Creates a wrapper for a method that returns an async iterator. Each iteration of a `for await` loop over
 * the iterator gets a span, which ends when the loop requests the next item or exits.
 *
 * The span is not active in the loop body. The body resumes in the context in which it started to wait, and
 * changing that context with `enterWith` would also change it for the code that called the loop's function.
 */
export function traceIterations<Source, Item>(
  { guard }: State,
  start: StartIteration<Source, Item>,
): Wrapper {
  const guardedStart = guard(start);
  return around<Source>({
    after(source, _args, iterator, threw) {
      if (!threw) watch(iterator as AsyncGenerator<Item>, (item, loop) => guardedStart(source, item, loop));
    },
  });
}

function watch<Item>(
  iterator: AsyncGenerator<Item>,
  start: (item: Item, loop: Context) => MessagingOperation | undefined,
): void {
  const { next, return: originalReturn, throw: originalThrow } = iterator;
  let iteration: MessagingOperation | undefined;
  const end = () => {
    iteration?.end();
    iteration = undefined;
  };
  iterator.next = (...args) => {
    end();
    const loop = context.active();
    return whenSettled(next.apply(iterator, args), (failed, outcome) => {
      // A reader that prefetches has several `next()` calls pending, so an earlier iteration may still be
      // open.
      end();
      const step = outcome as IteratorResult<Item>;
      if (failed || step.done) return;
      iteration = start(step.value, loop);
      iteration?.markIdle(MAX_ITERATION_MS);
    });
  };
  iterator.return = (value) => {
    end();
    return originalReturn.call(iterator, value);
  };
  iterator.throw = (error) => {
    iteration?.fail({ error });
    end();
    return originalThrow.call(iterator, error);
  };
}
