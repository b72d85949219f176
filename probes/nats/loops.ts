import { type Context, context } from '@opentelemetry/api';
import { around, type MessagingOperation, type Wrapper, whenSettled } from 'probewright/probe';
import type { State } from './state.js';

/**
 * Starts the span for one iteration, or returns `undefined` to leave the item untraced. `loop` is the context
 * in which the `for await` loop runs.
 */
type StartIteration<Source, Item> = (
  source: Source,
  item: Item,
  loop: Context,
) => MessagingOperation | undefined;

/**
 * How long a loop body may run before its span is ended as abandoned. The limit is needed because an app may
 * call `next()` once and then drop the iterator. It is high because a dropped iterator cannot be told apart
 * from a slow loop body, and stream consumers do run long jobs.
 */
const MAX_ITERATION_MS = 60 * 60 * 1000;

/**
 * Creates a wrapper for a method that returns an async iterator. Each iteration of a `for await` loop over
 * the iterator gets a span, which ends when the loop requests the next item or exits.
 *
 * The span is not active in the loop body, because an `await` resumes in the context in which it started to
 * wait. `AsyncLocalStorage.enterWith` could change that context, but the change would leak to the caller of
 * the function that contains the loop.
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
      // An app that prefetches has several `next()` calls pending at once. The previous item may then have
      // arrived, and started its span, after the `end()` above. End that span before starting another.
      end();
      const step = outcome as IteratorResult<Item>;
      if (failed || step.done) return;
      iteration = start(step.value, loop);
      iteration?.markWorking(MAX_ITERATION_MS);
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
