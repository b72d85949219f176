import { type Context, context } from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import { describeError, warn } from '../../base/diag.js';
import type { AdvisedCall } from '../../probe/rules.js';
import { Operation } from '../../probe/spans/operation.js';
import { readAttributes } from './attributes.js';
import type { Plan } from './plan.js';

type Call = { -readonly [Key in keyof AdvisedCall]: AdvisedCall[Key] };

const NO_ARGS: readonly unknown[] = [];
// The SDK may call traced code, such as an app's own `Math.random` or an error's getter, which would recurse.
let isInSdk = false;

/** One call of a rewritten function. Without a plan it does nothing. Only `run` throws, and only the app's errors. */
export class Invocation {
  readonly context: Context;
  /** Gone once the call has ended. */
  #plan: Plan | undefined;
  #operation: Operation | undefined;
  #call: Call | undefined;

  constructor(plan: Plan | undefined, receiver: unknown, args: ArrayLike<unknown> | undefined) {
    this.context = context.active();
    if (!plan || isInSdk) return;
    this.#plan = plan;
    try {
      // The arguments are passed only if some advice reads them.
      const call = args && { name: plan.name, receiver, args: Array.prototype.slice.call(args) };
      this.#call = call;
      if (plan.span) {
        const { instruments, name, kind, describe, atStart } = plan.span;
        const read = call && atStart.length > 0 ? readAttributes(atStart, call) : undefined;
        const attributes = read ? () => Object.assign(describe(), read) : describe;
        isInSdk = true;
        this.#operation = new Operation(instruments, { name, kind, attributes, parent: this.context });
        this.context = this.#operation.context;
        isInSdk = false;
      }
      if (call) for (const adviser of plan.before) adviser.tell(this.context, call);
    } catch (fault) {
      isInSdk = false;
      report(plan, fault);
    }
  }

  /** Runs the function's body, and returns its value or what advice puts in its place. */
  run(body: AnyFunction, args = NO_ARGS, receiver?: unknown): unknown {
    return this.replace(
      this.#operation
        ? context.with(this.context, body, receiver, ...args)
        : Reflect.apply(body, receiver, args),
    );
  }

  replace(value: unknown): unknown {
    let current = value;
    if (this.#call)
      for (const adviser of this.#plan?.wrap ?? [])
        current = adviser.ask(this.context, current, this.#call) ?? current;
    return current;
  }

  /** For a constructor, whose `this` comes into being on the way. */
  setReceiver(receiver: unknown): void {
    if (this.#call) this.#call.receiver = receiver;
  }

  returned<Value>(value: Value): Value {
    this.#end(false, value);
    return value;
  }

  threw<Thrown>(error: Thrown): Thrown {
    this.#end(true, error);
    return error;
  }

  #end(threw: boolean, outcome: unknown): void {
    const plan = this.#plan;
    const operation = this.#operation;
    const call = this.#call;
    if (!plan) return;
    this.#plan = this.#call = undefined;
    try {
      try {
        isInSdk = true;
        if (threw && operation?.span.isRecording()) operation.fail({ error: outcome });
        isInSdk = false;
        if (!call) return;
        call.threw = threw;
        call[threw ? 'error' : 'result'] = outcome;
        if (plan.span?.atEnd.length) operation?.span.setAttributes(readAttributes(plan.span.atEnd, call));
        for (const adviser of plan.after) adviser.tell(this.context, call);
      } finally {
        isInSdk = true;
        operation?.end();
      }
    } catch (fault) {
      report(plan, fault);
    } finally {
      isInSdk = false;
    }
  }
}

function report({ name }: Plan, fault: unknown): void {
  // The app has run out of stack, and is about to learn of it.
  if (fault instanceof RangeError && fault.message.includes('call stack')) return;
  warn(
    `a call of ${name} could not be traced: ${describeError(fault)}; the app is unaffected`,
    'rule runtime',
  );
}
