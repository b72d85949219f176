import { isPromise } from 'node:util/types';
import type { Context } from '@opentelemetry/api';
import { context } from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import { describeError, warn } from '../../base/diag.js';
import type { FunctionAdvice } from '../../config/rules.js';
import type { LiveRule } from '../live-rule.js';

const advisers = new WeakMap<FunctionAdvice, Adviser>();

/** Calls one function of advice, keeps its errors from the app, and keeps it from advising its own calls. */
export class Adviser {
  readonly #advise: AnyFunction;
  readonly #label: string;
  readonly #probeContext: unknown[];
  /** Marks the context in which it runs, and so reaches what it goes on to do asynchronously. */
  readonly #key = Symbol('probewright advice');
  #isRunning = false;

  private constructor(advise: AnyFunction, label: string, probeContext: unknown[]) {
    this.#advise = advise;
    this.#label = label;
    this.#probeContext = probeContext;
  }

  /** There is none while the advice's module is still loading. */
  static of(rule: LiveRule, advice: FunctionAdvice, ownerContext: unknown): Adviser | undefined {
    const advise = rule.functionOf(advice);
    if (advise && !advisers.has(advice)) {
      const { when, target } = advice;
      const label = `the advice ${when}${typeof target === 'string' ? `: ${target}` : ''} of rule "${rule.config.id}"`;
      advisers.set(advice, new Adviser(advise, label, typeof target === 'string' ? [] : [ownerContext]));
    }
    return advisers.get(advice);
  }

  /** Tells it of a call. Nobody waits for what it returns. */
  tell(within: Context, call: object): void {
    const result = this.ask(within, call);
    if (isPromise(result)) result.then(undefined, (error) => this.#report(error));
  }

  /** Returns its answer, or nothing if it threw or is itself the cause of the call. */
  ask(within: Context, ...args: unknown[]): unknown {
    if (this.#isRunning || within.getValue(this.#key)) return undefined;
    this.#isRunning = true;
    try {
      return context.with(
        within.setValue(this.#key, true),
        this.#advise,
        undefined,
        ...args,
        ...this.#probeContext,
      );
    } catch (error) {
      this.#report(error);
      return undefined;
    } finally {
      this.#isRunning = false;
    }
  }

  #report(error: unknown): void {
    const [, place] = /^ {4}at (.*)$/m.exec(error instanceof Error ? String(error.stack) : '') ?? [];
    warn(
      `${this.#label} threw: ${describeError(error)}${place ? `, at ${place}` : ''}; the app is unaffected`,
      this.#label,
    );
  }
}
