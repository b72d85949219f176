// The OpenAI and Anthropic SDKs come from the same code generator, and their methods return an `APIPromise`.
// That Promise subclass reads the response body only when its `then` is called, and has helpers such as
// `withResponse`. This module cannot use `then` to see the result: that would consume the body, and the
// promise that `then` returns lacks the helpers. So it overrides methods of each `APIPromise` instead.
//
// A `ModelCall` holds the span of one request to a model. While it waits for the app to read the response, it
// is marked idle. A call that stays idle for a minute is ended automatically, so a response that the app
// never reads leaves no open span.
import { isPromise } from 'node:util/types';
import { createSlot } from '../../../base/slot.js';
import { around } from '../../wrapping/around.js';
import { watchInPlace, whenSettled } from '../../wrapping/promises.js';
import type { Wrapper } from '../../wrapping/wrap.js';
import type { ModelCall, Reader } from './call.js';
import { override, whenBodyEnds } from './streams.js';

interface ApiPromise {
  readonly responsePromise?: unknown;
  readonly parsedPromise?: unknown;
}

interface ResponseProps {
  readonly response?: Response;
}

interface Stream {
  readonly iterator?: unknown;
  readonly controller?: AbortController;
}

/** The hooks of {@link followApiPromise}. */
interface ApiPromiseHooks<This, Args> {
  /** Starts the model call. Return `undefined` to leave the call untraced. */
  start(self: This, args: Args): ModelCall | undefined;
  /** Called as `response(body, reply)` with a complete response. Copies the data to record into `reply`. */
  readonly response: Reader;
  /** Like `response`, but for one chunk of a streamed response. Omit it if the method cannot stream. */
  readonly chunk?: Reader;
}

/**
 * Creates a wrapper for a method that returns an `APIPromise`, as the OpenAI and Anthropic SDKs do. The model
 * call ends when the response has been parsed or, for a `Stream`, when the app has finished reading it.
 */
export function followApiPromise<This, Args extends unknown[]>(hooks: ApiPromiseHooks<This, Args>): Wrapper {
  const calls = createSlot<ModelCall>();
  return around<This, Args>({
    before(self, args) {
      const call = hooks.start(self, args);
      if (call) calls.set(args, call);
      return call?.context;
    },
    after(_, args, result, threw) {
      const call = calls.get(args);
      if (!call) return;
      const promise = result as ApiPromise | undefined;
      if (threw) {
        call.settle(true);
      } else if (isPromise(promise?.responsePromise)) {
        watchApiPromise(promise, promise.responsePromise, call, hooks);
      } else {
        call.settle(false);
      }
    },
  });
}

function watchApiPromise(
  promise: ApiPromise,
  responded: Promise<unknown>,
  call: ModelCall,
  { response, chunk }: Pick<ApiPromiseHooks<unknown, unknown>, 'response' | 'chunk'>,
): void {
  // Set once the app has asked for the raw `Response`, from which it may read the body without the SDK.
  let wantsRawResponse = false;
  let hasSeenBody = false;

  const onBody = (failed: boolean, body: unknown, props: unknown) => {
    if (hasSeenBody) return;
    hasSeenBody = true;
    if (failed) {
      call.settle(true, body);
    } else if (chunk && typeof (body as Stream | undefined)?.iterator === 'function') {
      const rawResponse = wantsRawResponse ? (props as ResponseProps | undefined)?.response : undefined;
      watchStream(body as Stream, call, chunk, rawResponse);
    } else {
      call.answer(body, response);
    }
  };

  const watched: ApiPromise[] = [];
  const watchReading = (target: ApiPromise) => {
    watched.push(target);
    override(
      target,
      'parseResponse',
      (parse) =>
        function (...args) {
          if (!hasSeenBody) call.setIdle(false);
          return whenSettled(parse.apply(this, args), (failed, body) => onBody(failed, body, args.at(-1)));
        },
    );
    // SDK helpers such as `chat.completions.parse` use `_thenUnwrap` to derive a new `APIPromise`. The
    // derived promise may read the body without the original's `parseResponse`, so it is watched too.
    override(
      target,
      '_thenUnwrap',
      (derive) =>
        function (transform) {
          const derived = derive.call(this, (body: unknown, ...rest: unknown[]) => {
            onBody(false, body, rest[0]);
            return transform(body, ...rest);
          });
          watchReading(derived);
          return derived;
        },
    );
    for (const name of ['asResponse', 'withResponse']) {
      override(
        target,
        name,
        (original) =>
          function (...args) {
            wantsRawResponse = true;
            return original.apply(this, args);
          },
      );
    }
  };

  watchReading(promise);
  watchInPlace(responded, (failed, error) => {
    // The request has failed, or the response headers have arrived. If the app has asked only for the raw
    // `Response`, the SDK will never parse the body, so the call ends now. (The SDK sets `parsedPromise` when
    // the app asks for the parsed body.) Any other successful call is idle until the SDK starts parsing.
    if (failed || (wantsRawResponse && !watched.some(({ parsedPromise }) => parsedPromise))) {
      call.settle(failed, error);
    } else {
      call.setIdle(true);
    }
  });
}

/**
 * Tracks an SDK `Stream` through its `iterator` method, which every way of reading it calls, including `tee`
 * and `toReadableStream`. An app that has asked for the raw `Response` may read the body from there and never
 * call `iterator`. The end of that body then ends the model call.
 */
function watchStream(stream: Stream, call: ModelCall, read: Reader, rawResponse: Response | undefined): void {
  const signal = stream.controller?.signal;
  let isRead = false;
  const endUnlessRead = (error?: unknown) => {
    if (!isRead) call.settle(error !== undefined && !signal?.aborted, error);
  };
  call.setIdle(true);
  if (signal) call.onAbort(signal, endUnlessRead);
  if (rawResponse) whenBodyEnds(rawResponse, endUnlessRead);
  override(
    stream,
    'iterator',
    (iterate) =>
      function () {
        const chunks = iterate.call(this);
        if (isRead) return chunks;
        isRead = true;
        call.stream(chunks, read, signal);
        return chunks;
      },
  );
}
