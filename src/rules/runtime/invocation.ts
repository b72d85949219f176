import { type Context, context } from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import { describeError, warn } from '../../base/diag.js';
import type { AdvisedCall } from '../../probe/rules.js';
import { Operation } from '../../probe/spans/operation.js';
import { noteFailedSpan } from '../../tracing/error-context.js';
import { readAttributes } from './attributes.js';
import type { Plan } from './plan.js';

type Call = { -readonly [Key in keyof AdvisedCall]: AdvisedCall[Key] };

const NO_ARGS: readonly unknown[] = [];
// True while this module is calling the OpenTelemetry SDK. The SDK may call traced code, such as the app's
// replacement for `Math.random` or a getter on an error. Tracing those calls would recurse.
let isInSdk = false;

/**
 * One call of a function that was rewritten for tracing. It starts and ends the span, and runs the "advice":
 * the `before`, `after` and `wrap` callbacks that tracing rules attach to the function. The `Plan` says which
 * span and advice apply. If there is no plan, as when the rules are disabled, only the function's body runs.
 *
 * No method throws except `run`, which lets the app's errors through. The code that is inserted into the
 * app's functions calls `run`, `returned` and `threw` by name, so do not rename them.
 */
export class Invocation {
  /** The context in which the body runs. */
  readonly context: Context;
  /** Cleared when the call ends, so that it ends only once. */
  #plan: Plan | undefined;
  #operation: Operation | undefined;
  #call: Call | undefined;

  constructor(plan: Plan | undefined, receiver: unknown, args: ArrayLike<unknown> | undefined) {
    this.context = context.active();
    if (!plan || isInSdk) return;
    this.#plan = plan;
    try {
      // `args` is undefined unless advice or a span attribute needs to inspect the call.
      const call = args && { name: plan.name, receiver, args: Array.prototype.slice.call(args) };
      this.#call = call;
      if (plan.span) {
        const { instruments, name, kind, describe, atStart } = plan.span;
        const startAttributes = call && atStart.length > 0 ? readAttributes(atStart, call) : undefined;
        const attributes = startAttributes ? () => Object.assign(describe(), startAttributes) : describe;
        isInSdk = true;
        this.#operation = new Operation(instruments, { name, kind, attributes, parent: this.context });
        this.context = this.#operation.context;
        isInSdk = false;
      }
      if (call) for (const runner of plan.before) runner.notify(this.context, call);
    } catch (error) {
      isInSdk = false;
      reportInternalError(plan, error);
    }
  }

  /** Runs the function's body. Returns its result, or the replacement that `wrap` advice provides. */
  run(body: AnyFunction, args = NO_ARGS, receiver?: unknown): unknown {
    return this.applyWrapAdvice(
      this.#operation
        ? context.with(this.context, body, receiver, ...args)
        : Reflect.apply(body, receiver, args),
    );
  }

  applyWrapAdvice(value: unknown): unknown {
    let current = value;
    if (this.#call) {
      for (const runner of this.#plan?.wrap ?? []) {
        current = runner.invoke(this.context, current, this.#call) ?? current;
      }
    }
    return current;
  }

  /** Supplies the receiver of a derived class's constructor, in which `this` exists only after `super()`. */
  setReceiver(receiver: unknown): void {
    if (this.#call) this.#call.receiver = receiver;
  }

  /** Ends the call successfully, and returns `value`. */
  returned<Value>(value: Value): Value {
    this.#end(false, value);
    return value;
  }

  /** Ends the call with an error, and returns `error` for the caller to rethrow. */
  threw<Thrown>(error: Thrown): Thrown {
    this.#end(true, error);
    return error;
  }

  #end(threw: boolean, outcome: unknown): void {
    const plan = this.#plan;
    const operation = this.#operation;
    const call = this.#call;
    if (!plan) return;
    this.#plan = undefined;
    this.#call = undefined;
    try {
      try {
        isInSdk = true;
        if (threw && operation?.span.isRecording()) operation.fail({ error: outcome });
        else if (threw && operation) noteFailedSpan(outcome, operation.span);
        isInSdk = false;
        if (!call) return;
        call.threw = threw;
        call[threw ? 'error' : 'result'] = outcome;
        if (plan.span?.atEnd.length) operation?.span.setAttributes(readAttributes(plan.span.atEnd, call));
        for (const runner of plan.after) runner.notify(this.context, call);
      } finally {
        isInSdk = true;
        operation?.end();
      }
    } catch (error) {
      reportInternalError(plan, error);
    } finally {
      isInSdk = false;
    }
  }
}

function reportInternalError({ name }: Plan, error: unknown): void {
  // A stack overflow is the app's own problem, and the app's next call will throw it anyway.
  if (error instanceof RangeError && error.message.includes('call stack')) return;
  warn(
    `a call of ${name} could not be traced: ${describeError(error)}; the app is unaffected`,
    'rule runtime',
  );
}
