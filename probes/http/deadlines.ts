import { executionAsyncResource } from 'node:async_hooks';

// Matches the source text of the timeout callbacks in node-fetch 2, superagent and `AbortSignal.timeout`. In
// those callbacks, the matched words are in string literals or property names, so they survive minification.
const DEADLINE_CALLBACK_SOURCE = /request-timeout|timeoutError/i;

/**
 * Whether the current code runs inside a timer that enforces a request deadline. Some HTTP clients implement
 * their own timeout by aborting the request, which looks the same as a cancellation by the app. The only way
 * to tell them apart is to inspect the callback of the running timer.
 */
export function isInDeadlineTimer(): boolean {
  const { _onTimeout: callback } = executionAsyncResource() as { _onTimeout?: unknown };
  return (
    typeof callback === 'function' &&
    DEADLINE_CALLBACK_SOURCE.test(Function.prototype.toString.call(callback))
  );
}
