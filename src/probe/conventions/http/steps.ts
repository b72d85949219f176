import { type Context, context, createContextKey, type Tracer, trace } from '@opentelemetry/api';
import type { Redact } from '../../spans/errors.js';
import { Operation } from '../../spans/operation.js';
import { getErrorStatus, isClientError, isError } from './outcome.js';

const STEP = createContextKey('probewright http step');

/** The span of one middleware, hook or handler within a request. Create it with `ServerCall.startStep`. */
export class Step {
  /** The context to run the middleware, hook or handler in. */
  readonly context: Context;
  readonly #operation: Operation;
  readonly #redact: Redact;
  /**
   * Set if the step ended with a value that is not an Error, as in `next('text')`. The span stays open until
   * the response shows whether that value was a failure.
   */
  #undecided: { readonly value: unknown; readonly time: number } | undefined;

  /** @internal */
  constructor(tracer: Tracer, name: string, parent: Context, redact: Redact) {
    this.#redact = redact;
    this.#operation = new Operation(
      { tracer, endsWhileDisabled: true },
      { name, parent: Step.#withoutStepSpan(parent) },
    );
    this.context = this.#operation.context.setValue(STEP, this);
  }

  /**
   * Ends the span, if it is still open, and returns the context to run the next middleware in. An `error`
   * marks the span as failed, unless the error has a 4xx status or `statusSoFar`, the response's status code,
   * is a 4xx.
   */
  end(error?: unknown, statusSoFar?: number): Context {
    if (!this.#operation.ended && !this.#undecided) {
      if (!error || isClientError(statusSoFar) || isClientError(getErrorStatus(error))) this.#operation.end();
      else if (isError(error)) this.#fail(error);
      else this.#undecided = { value: error, time: performance.now() };
    }
    return Step.#withoutStepSpan(context.active());
  }

  /** @internal Ends the span when the request ends. `thrown` lists the errors recorded on the server span. */
  close(thrown: readonly unknown[]): void {
    const undecided = this.#undecided;
    this.#undecided = undefined;
    if (undecided && thrown.includes(undecided.value)) this.#fail(undecided.value, undecided.time);
    else this.#operation.end(undefined, undecided?.time);
  }

  /** Sets only the status and `error.type`. The exception is recorded once, on the server span. */
  #fail(error: unknown, time?: number): void {
    this.#operation.end({ error, redact: this.#redact, skipException: true }, time);
  }

  /**
   * If a step's span is active, returns `active` with the parent of that span active instead. Frameworks call
   * each middleware from inside the previous middleware, so the spans would otherwise nest. Other context
   * values, such as baggage, are kept.
   */
  static #withoutStepSpan(active: Context): Context {
    const step = active.getValue(STEP) as Step | undefined;
    if (!step || trace.getSpan(active) !== step.#operation.span) return active;
    const parent = trace.getSpan(step.#operation.parent);
    return parent ? trace.setSpan(active, parent) : active;
  }
}
