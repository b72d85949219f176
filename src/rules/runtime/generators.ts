// To trace one of the app's generator functions, Probewright rewrites its source. The original body moves
// into an inner generator, which is passed to a wrapper from this module, and the outer function delegates to
// that wrapper with `yield*`. The wrapper runs each step of the inner generator in the span's context,
// without leaking that context to the code that iterates. It ends the span when the generator finishes or
// throws.
import { context } from '@opentelemetry/api';
import { rethrow } from '../../base/rethrow.js';
import type { Invocation } from './invocation.js';

type Method = 'next' | 'throw' | 'return';

export function wrapGenerator(generator: Generator, invocation: Invocation): Generator {
  const resume = createResume<IteratorResult<unknown>>(generator, invocation);
  const step = (method: Method) => (value: unknown) => {
    try {
      return endIfDone(resume(method, value), invocation);
    } catch (error) {
      return rethrow(invocation.threw(error));
    }
  };
  const steps = {
    next: step('next'),
    throw: step('throw'),
    return: step('return'),
    [Symbol.iterator]: () => steps,
  };
  return steps as Generator;
}

export function wrapAsyncGenerator(generator: AsyncGenerator, invocation: Invocation): AsyncGenerator {
  const resume = createResume<Promise<IteratorResult<unknown>>>(generator, invocation);
  const step = (method: Method) => async (value: unknown) => {
    try {
      return endIfDone(await resume(method, value), invocation);
    } catch (error) {
      throw invocation.threw(error);
    }
  };
  const steps = {
    next: step('next'),
    throw: step('throw'),
    return: step('return'),
    [Symbol.asyncIterator]: () => steps,
  };
  return steps as AsyncGenerator;
}

function createResume<Result>(
  generator: Record<Method, (value: unknown) => Result>,
  invocation: Invocation,
): (method: Method, value: unknown) => Result {
  // The two contexts are the same if no span was started for this call. In that case, let each step run in
  // the context of the code that iterates, as it would without tracing.
  if (invocation.context === context.active()) return (method, value) => generator[method](value);
  return (method, value) => context.with(invocation.context, generator[method], generator, value);
}

function endIfDone(result: IteratorResult<unknown>, invocation: Invocation): IteratorResult<unknown> {
  if (result.done) invocation.returned(result.value);
  return result;
}
