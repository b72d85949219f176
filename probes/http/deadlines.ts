import { executionAsyncResource } from 'node:async_hooks';

// Matches the source text of the timeout callbacks in node-fetch 2, superagent and `AbortSignal.timeout`.
// Both words survive minification.
const DEADLINE_CALLBACK_SOURCE = /request-timeout|timeoutError/i;

/**
 * Whether the current code runs inside a timer that enforces a request deadline. Some HTTP clients implement
 * their own timeout by aborting the request. Only the timer's callback distinguishes that from a
 * cancellation.
 */
export function isInDeadlineTimer(): boolean {
  const { _onTimeout: callback } = executionAsyncResource() as { _onTimeout?: unknown };
  return (
    typeof callback === 'function' &&
    DEADLINE_CALLBACK_SOURCE.test(Function.prototype.toString.call(callback))
  );
}
