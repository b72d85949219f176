import { isGeneratorObject } from 'node:util/types';
import { follow, Operation, type OperationOptions, type ProbeContext } from 'probewright/probe';
import { recordFailure } from './errors.js';

const METHODS = ['next', 'return', 'throw'] as const;

/**
 * Traces `data`, the result of a tRPC procedure, if it is an async generator. The generator's body runs only
 * when the caller iterates over it, after the procedure has returned. The generator therefore gets a separate
 * span, which starts when one of its `METHODS` is first called. Those methods are wrapped in place, so the
 * caller still gets the same object. `signal` aborts when the client disconnects.
 */
export function followStream(
  { tracer, guard }: ProbeContext,
  data: unknown,
  options: OperationOptions,
  signal: AbortSignal | undefined,
): void {
  if (!isGeneratorObject(data) || !(Symbol.asyncIterator in data) || Object.hasOwn(data, 'next')) return;
  const guardUntilClosed: typeof guard = (callback) => guard(callback, { whileDisabled: true });
  let operation: Operation | undefined;
  let isFirstStep = true;
  let pendingSteps = 0;

  const start = guard(() => {
    const started = new Operation({ tracer, endsWhileDisabled: true }, options);
    if (signal) started.onAbort(signal, () => started.markIdle());
    return started;
  });

  function step(method: (typeof METHODS)[number]) {
    if (isFirstStep) operation = start();
    isFirstStep = false;
    const current = operation;
    if (!current) return undefined;
    // This step may never finish if the client has disconnected, or if it is a `return()` or `throw()` that
    // has to wait behind an unfinished step. In those cases, `markIdle` makes the span end after a timeout.
    // Otherwise `markActive` cancels any earlier timeout.
    if (signal?.aborted || (method !== 'next' && pendingSteps > 0)) current.markIdle();
    else current.markActive();
    pendingSteps++;
    return {
      context: current.context,
      settle: (failed: boolean, outcome: unknown) => settle(current, failed, outcome),
    };
  }

  function settle(current: Operation, failed: boolean, outcome: unknown): void {
    pendingSteps--;
    if (!failed && !(outcome as IteratorResult<unknown>).done) {
      // The caller may drop the generator without asking for another value, so start the idle timeout.
      if (pendingSteps === 0) current.markIdle();
      return;
    }
    try {
      // A generator that waits on the signal throws an `AbortError` on disconnect, which is not a failure.
      const isDisconnect = signal?.aborted && (outcome as Error | undefined)?.name === 'AbortError';
      if (failed && !isDisconnect) recordFailure(current, outcome);
    } finally {
      current.end();
    }
  }

  for (const method of METHODS) {
    Reflect.defineProperty(data, method, {
      value: follow({ start: () => step(method) })(data[method], guardUntilClosed),
      configurable: true,
      writable: true,
    });
  }
}
