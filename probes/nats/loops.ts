import { type Context, context } from '@opentelemetry/api';
import { around, type MessagingOperation, type Wrapper, whenSettled } from 'probewright/probe';
import type { State } from './state.js';

/** Starts the operation for one iteration, or returns nothing to leave the item untraced. */
type StartIteration<Source, Item> = (
  source: Source,
  item: Item,
  loop: Context,
) => MessagingOperation | undefined;

/**
 * How long a loop's body may take before the iterator counts as abandoned. A slow body looks just like code that called
 * `next()` by hand and never comes back, and stream consumers do run long jobs.
 */
const MAX_ITERATION_MS = 60 * 60 * 1000;

/**
 * Wraps the method that creates an iterator, and gives each iteration of a `for await` loop a span. The span ends when
 * the loop asks for the next item or exits.
 *
 * The body cannot run in the span's context: it resumes in the context in which it began to wait, and changing that
 * with `enterWith` would change the context of the loop's caller too.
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
  const { next, return: leave, throw: raise } = iterator;
  let iteration: MessagingOperation | undefined;
  const end = () => {
    iteration?.end();
    iteration = undefined;
  };
  iterator.next = (...args) => {
    end();
    const loop = context.active();
    return whenSettled(next.apply(iterator, args), (failed, outcome) => {
      // A reader that fetches ahead has asked again before this message came.
      end();
      const step = outcome as IteratorResult<Item>;
      if (failed || step.done) return;
      iteration = start(step.value, loop);
      iteration?.markIdle(MAX_ITERATION_MS);
    });
  };
  iterator.return = (value) => {
    end();
    return leave.call(iterator, value);
  };
  iterator.throw = (error) => {
    iteration?.fail({ error });
    end();
    return raise.call(iterator, error);
  };
}
