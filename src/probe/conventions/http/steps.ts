import { type Context, context, createContextKey, type Tracer, trace } from '@opentelemetry/api';
import type { Redact } from '../../spans/errors.js';
import { Operation } from '../../spans/operation.js';
import { isClientError, isError, statusOf } from './outcome.js';

const STEP = createContextKey('probewright http step');

/** The span of one middleware, hook or handler within a request. */
export class Step {
  /** The context to run that function in. */
  readonly context: Context;
  readonly #operation: Operation;
  readonly #redact: Redact;
  /** It has ended with a value that is no error, and only the response will show whether that was a failure. */
  #undecided: { readonly value: unknown; readonly time: number } | undefined;

  /** @internal */
  constructor(tracer: Tracer, name: string, within: Context, redact: Redact) {
    this.#redact = redact;
    this.#operation = new Operation(
      { tracer, endsWhileDisabled: true },
      { name, parent: Step.#leave(within) },
    );
    this.context = this.#operation.context.setValue(STEP, this);
  }

  /**
   * Ends the span, unless it has ended, and returns the context for what comes next. An error that
   * carries a 4xx, or comes when that is the response's `statusSoFar`, is no failure.
   */
  end(error?: unknown, statusSoFar?: number): Context {
    if (!this.#operation.ended && !this.#undecided) {
      if (!error || isClientError(statusSoFar) || isClientError(statusOf(error))) this.#operation.end();
      else if (isError(error)) this.#fail(error);
      else this.#undecided = { value: error, time: performance.now() };
    }
    return Step.#leave(context.active());
  }

  /** @internal The request is over, and `thrown` is what goes on its span. */
  close(thrown: readonly unknown[]): void {
    const undecided = this.#undecided;
    this.#undecided = undefined;
    if (undecided && thrown.includes(undecided.value)) this.#fail(undecided.value, undecided.time);
    else this.#operation.end(undefined, undecided?.time);
  }

  // The exception itself goes on the request's span, once.
  #fail(error: unknown, time?: number): void {
    this.#operation.end({ error, redact: this.#redact, skipException: true }, time);
  }

  /**
   * Frameworks call each step from within the one before. This keeps whatever that one added, such
   * as baggage, but makes what follows its sibling and not its child.
   */
  static #leave(active: Context): Context {
    const step = active.getValue(STEP) as Step | undefined;
    if (!step || trace.getSpan(active) !== step.#operation.span) return active;
    const parent = trace.getSpan(step.#operation.parent);
    return parent ? trace.setSpan(active, parent) : active;
  }
}
