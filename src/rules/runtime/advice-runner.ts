import { isPromise } from 'node:util/types';
import type { Context } from '@opentelemetry/api';
import { context } from '@opentelemetry/api';
import type { AnyFunction } from '../../base/any-function.js';
import { describeError, warn } from '../../base/diag.js';
import type { FunctionAdvice } from '../../config/rules.js';
import type { LiveRule } from '../live-rule.js';

const runners = new WeakMap<FunctionAdvice, AdviceRunner>();

/**
 * Calls one advice function. An advice function is a callback that runs before, after or around a traced
 * function. It is declared by a rule, either in `.otel.yml` or in a probe.
 *
 * The runner catches the advice's errors and prints them as warnings. If the advice calls a traced function
 * that has this same advice, the runner skips the nested run of the advice, which could recurse forever.
 */
export class AdviceRunner {
  readonly #advise: AnyFunction;
  readonly #label: string;
  /**
   * The arguments appended to each call of the advice: the probe's `ProbeContext` if a probe declared the
   * advice, and none if `.otel.yml` did.
   */
  readonly #extraArgs: unknown[];
  /**
   * A key that is set in the OpenTelemetry context while the advice runs. It prevents recursion when the
   * advice calls a traced function asynchronously, for example after an `await`, by which time `#isRunning`
   * is false again.
   */
  readonly #contextKey = Symbol('probewright advice');
  #isRunning = false;

  private constructor(advise: AnyFunction, label: string, extraArgs: unknown[]) {
    this.#advise = advise;
    this.#label = label;
    this.#extraArgs = extraArgs;
  }

  /** Returns the shared runner for an advice, or undefined while the advice's module is still loading. */
  static get(rule: LiveRule, advice: FunctionAdvice, ownerContext: unknown): AdviceRunner | undefined {
    const advise = rule.functionOf(advice);
    if (advise && !runners.has(advice)) {
      const { when, target } = advice;
      const label = `the advice ${when}${typeof target === 'string' ? `: ${target}` : ''} of rule "${rule.config.id}"`;
      runners.set(advice, new AdviceRunner(advise, label, typeof target === 'string' ? [] : [ownerContext]));
    }
    return runners.get(advice);
  }

  /**
   * Calls the advice and ignores its result. A returned promise is not awaited, but a rejection is reported.
   */
  notify(parent: Context, call: object): void {
    const result = this.invoke(parent, call);
    if (isPromise(result)) result.then(undefined, (error) => this.#report(error));
  }

  /** Calls the advice and returns its result. Returns undefined if the advice throws or is skipped. */
  invoke(parent: Context, ...args: unknown[]): unknown {
    if (this.#isRunning || parent.getValue(this.#contextKey)) return undefined;
    this.#isRunning = true;
    try {
      return context.with(
        parent.setValue(this.#contextKey, true),
        this.#advise,
        undefined,
        ...args,
        ...this.#extraArgs,
      );
    } catch (error) {
      this.#report(error);
      return undefined;
    } finally {
      this.#isRunning = false;
    }
  }

  #report(error: unknown): void {
    const [, topFrame] = /^ {4}at (.*)$/m.exec(error instanceof Error ? String(error.stack) : '') ?? [];
    warn(
      `${this.#label} threw: ${describeError(error)}${topFrame ? `, at ${topFrame}` : ''}; the app is unaffected`,
      this.#label,
    );
  }
}
