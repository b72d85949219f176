import { type Context, context, createContextKey, type Tracer, trace } from '@opentelemetry/api';
import type { Redact } from '../../spans/errors.js';
import { Operation } from '../../spans/operation.js';
import { getErrorStatus, isClientError, isError } from './outcome.js';

const STEP = createContextKey('probewright http step');

/**
 * The span of one step in handling a request: a middleware, hook or handler. Create it with
 * `ServerCall.startStep`.
 */
export class Step {
  /** The context to run the middleware, hook or handler in. */
  readonly context: Context;
  readonly #operation: Operation;
  readonly #redact: Redact;
  /**
   * Set if the step ended with a value that is not an Error, as in `next('text')`. Such a value is not always
   * a failure. So the span stays open until the request ends, when `close` decides whether the step failed.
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
   * Ends the span, if it is still open, and returns the context to run the next middleware in.
   *
   * @param error What the step threw or passed to `next`. It marks the span as failed, unless it has a 4xx
   *   status.
   * @param statusSoFar The status code that the app has set on the response. With a 4xx, the span is not
   *   marked as failed.
   */
  end(error?: unknown, statusSoFar?: number): Context {
    if (!this.#operation.ended && !this.#undecided) {
      if (!error || isClientError(statusSoFar) || isClientError(getErrorStatus(error))) this.#operation.end();
      else if (isError(error)) this.#fail(error);
      else this.#undecided = { value: error, time: performance.now() };
    }
    return Step.#withoutStepSpan(context.active());
  }

  /**
   * @internal Called when the request ends, to end the step's span if it is still open. `thrown` lists the
   * values that are recorded as exceptions on the server span.
   */
  close(thrown: readonly unknown[]): void {
    const undecided = this.#undecided;
    this.#undecided = undefined;
    if (undecided && thrown.includes(undecided.value)) this.#fail(undecided.value, undecided.time);
    else this.#operation.end(undefined, undecided?.time);
  }

  /**
   * @internal Called at exit for a request that is still open. Ends the span only if the step has finished.
   */
  closeIfFinished(thrown: readonly unknown[]): void {
    if (this.#undecided) this.close(thrown);
  }

  /**
   * Ends the span with an error status and `error.type`. The exception itself is recorded only on the server
   * span, so that it is not duplicated.
   */
  #fail(error: unknown, time?: number): void {
    this.#operation.end({ error, redact: this.#redact, skipException: true }, time);
  }

  /**
   * If the span in `active` is a step's span, returns a copy of `active` with that span's parent in its
   * place. Frameworks call each middleware from inside the previous one, so the steps' spans would otherwise
   * be nested instead of being siblings. Other context values, such as baggage, are kept.
   */
  static #withoutStepSpan(active: Context): Context {
    const step = active.getValue(STEP) as Step | undefined;
    if (!step || trace.getSpan(active) !== step.#operation.span) return active;
    const parent = trace.getSpan(step.#operation.parent);
    return parent ? trace.setSpan(active, parent) : active;
  }
}
