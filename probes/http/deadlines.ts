import { executionAsyncResource } from 'node:async_hooks';

// From the timers of node-fetch 2, superagent and `AbortSignal.timeout`. A minifier keeps both words.
const MAKES_TIMEOUT_ERROR = /request-timeout|timeoutError/i;

/**
 * Whether the running code was called by a timer that enforces a deadline. Some clients keep their own, and then abort
 * a request just as a caller would, so that only the timer's callback tells the two apart.
 */
export function isDeadlinePassing(): boolean {
  const { _onTimeout: callback } = executionAsyncResource() as { _onTimeout?: unknown };
  return (
    typeof callback === 'function' && MAKES_TIMEOUT_ERROR.test(Function.prototype.toString.call(callback))
  );
}
