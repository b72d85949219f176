// The SDKs of OpenAI and Anthropic come from one generator. Their methods return an `APIPromise`, which reads the
// body only when its `then` is called, and has helpers such as `withResponse`. So it is watched from within.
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

interface Hooks<This, Args> {
  start(self: This, args: Args): ModelCall | undefined;
  readonly response: Reader;
  readonly chunk?: Reader;
}

/** A wrapper for a method that returns an `APIPromise`, of a response or of a `Stream`. */
export function followApiPromise<This, Args extends unknown[]>(hooks: Hooks<This, Args>): Wrapper {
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
      if (threw) call.settle(true);
      else if (isPromise(promise?.responsePromise)) watch(promise, promise.responsePromise, call, hooks);
      else call.settle(false);
    },
  });
}

function watch(
  promise: ApiPromise,
  responded: Promise<unknown>,
  call: ModelCall,
  { response, chunk }: Pick<Hooks<unknown, unknown>, 'response' | 'chunk'>,
): void {
  /** Whether the app has asked for the raw `Response`, and so may read the body without the SDK. */
  let isRaw = false;
  let isSeen = false;

  const onBody = (failed: boolean, body: unknown, props: unknown) => {
    if (isSeen) return;
    isSeen = true;
    if (failed) call.settle(true, body);
    else if (chunk && typeof (body as Stream | undefined)?.iterator === 'function')
      watchStream(
        body as Stream,
        call,
        chunk,
        isRaw ? (props as ResponseProps | undefined)?.response : undefined,
      );
    else call.answer(body, response);
  };

  const watched: ApiPromise[] = [];
  const watchReading = (target: ApiPromise) => {
    watched.push(target);
    override(
      target,
      'parseResponse',
      (parse) =>
        function (...args) {
          if (!isSeen) call.setIdle(false);
          return whenSettled(parse.apply(this, args), (failed, body) => onBody(failed, body, args.at(-1)));
        },
    );
    // Helpers such as `parse` derive a promise of their own, which may go round the first one's `parseResponse`.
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
            isRaw = true;
            return original.apply(this, args);
          },
      );
    }
  };

  watchReading(promise);
  watchInPlace(responded, (failed, error) => {
    if (failed || (isRaw && !watched.some((each) => each.parsedPromise))) call.settle(failed, error);
    else call.setIdle(true);
  });
}

/**
 * Every way to read a stream through the SDK, `tee` and `toReadableStream` too, begins with its `iterator`. An app that
 * has the `rawResponse` may read the body from there instead.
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
