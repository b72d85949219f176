import type { EventEmitter } from 'node:events';
import { context } from '@opentelemetry/api';
import { flushSync, type ProbeContext, type Wrapper } from 'probewright/probe';
import { type OnAnswer, watchCallbacks, watchReturn, watchStream } from './answers.js';
import { Invocation, type LambdaContext } from './invocation.js';

const STREAMING = Symbol.for('aws.lambda.runtime.handler.streaming');
/** Version 3 of the runtime has it. That version answers when the event loop is empty, and on an uncaught error. */
const BEFORE_EXIT = Symbol.for('aws.lambda.beforeExit');
const LAST_MOMENT_MS = 500;

interface Open {
  readonly id: string | undefined;
  readonly answer: OnAnswer;
  /** What the handler has called back with, while the runtime waits for the event loop. */
  result?: unknown;
}

/** Follows each call of the handler to its end, be that an answer, a crash or a timeout. */
export class Invocations {
  readonly #probe: Pick<ProbeContext, 'tracer' | 'guard' | 'signal'>;
  readonly #patienceMs: () => number;
  readonly #open = new Map<Invocation, Open>();
  /** Managed Instances run calls side by side, and are never frozen. */
  readonly #isConcurrent = process.env.AWS_LAMBDA_MAX_CONCURRENCY !== undefined;
  #isCold = process.env.AWS_LAMBDA_INITIALIZATION_TYPE !== 'provisioned-concurrency';
  #latest: Invocation | undefined;

  constructor(probe: Pick<ProbeContext, 'tracer' | 'guard' | 'signal'>, patienceMs: () => number) {
    this.#probe = probe;
    this.#patienceMs = patienceMs;
    this.#watchProcess();
  }

  readonly wrapper: Wrapper = (handler) => {
    const start = (args: unknown[]) => this.#start(args, Boolean(Reflect.get(handler, STREAMING)));
    return function (...args) {
      const call = start(args);
      if (!call) return handler.apply(this, args);
      let result: unknown;
      try {
        result = context.with(call.invocation.context, Reflect.apply, undefined, handler, this, call.args);
      } catch (error) {
        call.threw(error);
        throw error;
      }
      return call.returned(result);
    };
  };

  #start(args: unknown[], isStreaming: boolean) {
    const lambda = args[isStreaming ? 2 : 1] as LambdaContext | undefined;
    // The app may call its own handler, as for each record of a batch.
    if (typeof lambda?.getRemainingTimeInMillis !== 'function') return undefined;
    if ([...this.#open.values()].some(({ id }) => id === lambda.awsRequestId)) return undefined;

    const { tracer, guard } = this.#probe;
    const invocation = new Invocation(tracer, args[0], lambda, this.#isCold, this.#patienceMs());
    this.#isCold = false;
    this.#latest = invocation;
    const timer = this.#beforeTimeout(invocation, lambda.getRemainingTimeInMillis());
    const end = guard((failed: boolean, outcome: unknown) => invocation.end(failed, outcome), {
      whileDisabled: true,
    });
    const deliver = guard(() => this.#isConcurrent || invocation.deliver(), { whileDisabled: true });
    const answer: OnAnswer = (failed, outcome) => {
      if (!this.#open.delete(invocation)) return;
      clearTimeout(timer);
      end(failed, outcome);
      deliver();
    };
    const open: Open = { id: lambda.awsRequestId, answer };
    this.#open.set(invocation, open);

    const watched = isStreaming
      ? watchStream(args, answer)
      : typeof args[2] === 'function'
        ? watchCallbacks(args, answer, (result) => Object.assign(open, { result }))
        : watchReturn(args, answer);
    return { threw: (error: unknown) => answer(true, error), ...watched, invocation };
  }

  /** Lambda kills a function that times out. This does not block, since the handler may yet make it. */
  #beforeTimeout(invocation: Invocation, remainingMs: number): NodeJS.Timeout | undefined {
    // A timer cannot wait for longer, and would fire at once.
    if (!(remainingMs > 0 && remainingMs < 2 ** 31)) return undefined;
    const margin = Math.round(Math.min(LAST_MOMENT_MS, remainingMs / 10));
    const abandon = this.#probe.guard(
      () => {
        invocation.abandon('timeout', `no answer ${margin} ms before the function's timeout`);
        flushSync(0);
      },
      { whileDisabled: true },
    );
    return setTimeout(abandon, remainingMs - margin).unref();
  }

  #watchProcess(): void {
    const { guard, signal } = this.#probe;
    // Ahead of the runtime's listeners, which send the answer.
    const listen = (event: string, listener: (value: unknown) => void) => {
      const guarded = guard(listener, { whileDisabled: true });
      (process as EventEmitter).prependListener(event, guarded);
      signal.addEventListener('abort', () => process.off(event, guarded));
    };
    const fail = (error: unknown) => {
      for (const { answer } of this.#open.values()) answer(true, error);
    };
    const isVersion3 = BEFORE_EXIT in globalThis;

    listen('uncaughtExceptionMonitor', (error) => {
      if (isVersion3 || process.listenerCount('uncaughtException') === 0) fail(error);
    });
    listen('exit', (code) => {
      for (const each of this.#open.keys()) each.abandon('exit', `the process exited with code ${code}`);
    });
    if (!isVersion3) return;
    // A first listener would keep a rejection from ending the process.
    if (process.listenerCount('unhandledRejection') > 0) listen('unhandledRejection', fail);
    listen('beforeExit', () => {
      // After a stream, the runtime lets what the handler has left running finish before the freeze.
      if (this.#open.size === 0) this.#latest?.deliver();
      for (const { answer, result } of this.#open.values()) answer(false, result);
    });
  }
}
