// A rewritten generator delegates to one of these with `yield*`. Each step then runs in the span's context,
// and the code that asks for the steps stays in its own.
import { context } from '@opentelemetry/api';
import { rethrow } from '../../base/rethrow.js';
import type { Invocation } from './invocation.js';

type Method = 'next' | 'throw' | 'return';

export function stepsOf(generator: Generator, invocation: Invocation): Generator {
  const resume = resumer<IteratorResult<unknown>>(generator, invocation);
  const step = (method: Method) => (value: unknown) => {
    try {
      return noted(resume(method, value), invocation);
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

export function asyncStepsOf(generator: AsyncGenerator, invocation: Invocation): AsyncGenerator {
  const resume = resumer<Promise<IteratorResult<unknown>>>(generator, invocation);
  const step = (method: Method) => async (value: unknown) => {
    try {
      return noted(await resume(method, value), invocation);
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

function resumer<Result>(
  generator: Record<Method, (value: unknown) => Result>,
  invocation: Invocation,
): (method: Method, value: unknown) => Result {
  // Without a span, each step belongs to whoever asks for it, as it would without us.
  if (invocation.context === context.active()) return (method, value) => generator[method](value);
  return (method, value) => context.with(invocation.context, generator[method], generator, value);
}

function noted(result: IteratorResult<unknown>, invocation: Invocation): IteratorResult<unknown> {
  if (result.done) invocation.returned(result.value);
  return result;
}
