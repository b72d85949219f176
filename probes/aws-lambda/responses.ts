// Detects when a handler responds: by return value, promise, response stream, callback or `context.succeed`.
// Version 3 of the Lambda runtime client (`aws-lambda-ric`, for Node 22 and earlier) supports callbacks and
// `context.succeed`. Version 4 supports neither, and responds with whatever the handler returns.
import type { Writable } from 'node:stream';
import type { LambdaContext } from './invocation.js';

/**
 * Called when the handler has responded, before the Lambda runtime learns of it. For a streamed response, it
 * is called when the stream has ended or the handler has failed. It must not throw.
 */
export type OnResponse = (failed: boolean, outcome: unknown) => void;

type Callback = (...args: unknown[]) => unknown;

export interface WatchedCall {
  /** The arguments to call the handler with. */
  readonly args: unknown[];
  /** Takes the handler's return value, and returns the value to pass on to the runtime. */
  returned(result: unknown): unknown;
  /** Handles a synchronous throw. If omitted, the error is reported as the response. */
  threw?(error: unknown): void;
}

const isError = (value: unknown): boolean => value !== undefined && value !== null;
const isThenable = (value: unknown): boolean => typeof (value as PromiseLike<unknown>)?.then === 'function';

// Returns a new promise that calls `onResponse` and then settles like `promise`. `promise` may be a custom
// thenable whose `then` starts work, so `then` must be called only once. The Lambda runtime therefore awaits
// the new promise instead.
function watchPromise(promise: unknown, onResponse: OnResponse): Promise<unknown> {
  return (async () => promise)().then(
    (value) => {
      onResponse(false, value);
      return value;
    },
    (error) => {
      onResponse(true, error);
      throw error;
    },
  );
}

/** Watches a handler that responds with its return value or promise. */
export function watchReturn(args: unknown[], onResponse: OnResponse): WatchedCall {
  return {
    args,
    returned(result) {
      if (isThenable(result)) return watchPromise(result, onResponse);
      onResponse(false, result);
      return result;
    },
  };
}

/** Watches a handler created with `awslambda.streamifyResponse`. */
export function watchStream(args: unknown[], onResponse: OnResponse): WatchedCall {
  const stream = args[1] as Writable;
  return {
    args,
    returned(result) {
      if (!isThenable(result)) {
        onResponse(true, new TypeError('a streaming handler must return a promise'));
        return result;
      }
      return watchPromise(result, (failed, outcome) => {
        if (failed || stream.writableFinished || stream.destroyed) return onResponse(failed, outcome);
        // The handler has resolved, but the runtime still waits for piped or buffered data to be written.
        for (const event of ['finish', 'close']) stream.once(event, () => onResponse(false, undefined));
      });
    },
  };
}

/**
 * Watches a handler that may respond through its callback, through `context.succeed`, `fail` or `done`, or
 * with a promise. `onDeferred` receives a result that the runtime holds back until the event loop is empty.
 */
export function watchCallbacks(
  [event, lambdaContext, callback, ...rest]: unknown[],
  onResponse: OnResponse,
  onDeferred: (result: unknown) => void,
): WatchedCall {
  const lambda = lambdaContext as LambdaContext & Record<string, unknown>;
  // The runtime uses only the first response, whichever way it arrives.
  let hasResponded = false;
  const reportIfFirst = (report: () => void) => {
    if (!hasResponded) report();
    hasResponded = true;
  };
  const wrapCallback =
    (original: unknown, report: (...args: unknown[]) => void): Callback =>
    (...args) => {
      reportIfFirst(() => report(...args));
      return (original as Callback)(...args);
    };
  const done = (error: unknown, result: unknown) => onResponse(isError(error), error ?? result);

  // The handler gets a copy of its `context` argument, with wrapped methods. The copy is made from property
  // descriptors because `callbackWaitsForEmptyEventLoop` is a setter, which must still notify the runtime.
  const contextCopy = Object.create(Object.getPrototypeOf(lambda), Object.getOwnPropertyDescriptors(lambda));
  const methods = {
    succeed: (result: unknown) => onResponse(false, result),
    fail: (error: unknown) => onResponse(true, error ?? 'handled'),
    done,
  };
  for (const [name, report] of Object.entries(methods)) {
    if (typeof lambda[name] === 'function') contextCopy[name] = wrapCallback(lambda[name], report);
  }

  const wrappedCallback = wrapCallback(callback, (error, result) => {
    if (isError(error) || !lambda.callbackWaitsForEmptyEventLoop) done(error, result);
    else onDeferred(result);
  });
  return {
    args: [event, contextCopy, wrappedCallback, ...rest],
    threw: (error) => reportIfFirst(() => onResponse(true, error)),
    returned(result) {
      if (!isThenable(result)) return result;
      return watchPromise(result, (failed, outcome) => reportIfFirst(() => onResponse(failed, outcome)));
    },
  };
}
