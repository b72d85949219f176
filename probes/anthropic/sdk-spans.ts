// Since version 0.134, the Anthropic SDK starts its own span for each call, and ends the span once the app
// has read the response through the SDK. If the app discards the response or reads the raw body, the span
// never ends and is never exported. This module therefore hands each such span to an `Operation`,
// Probewright's object for managing a span. The operation is marked idle whenever the call is waiting for the
// app to read, and it ends the span after being idle for a minute.
import { context, type Span, type Tracer } from '@opentelemetry/api';
import { type Attachment, createSlot, follow, Operation, whenBodyEnds, whenSettled } from 'probewright/probe';

/** The SDK's record of a call whose response headers have arrived. */
interface ResponseProps {
  readonly options: { readonly stream?: boolean; readonly __span?: { readonly span: Span } };
  readonly controller: AbortController;
}

type Stream = { [Symbol.asyncIterator](): AsyncIterator<unknown> };

interface StreamState {
  readonly operation: Operation;
  readonly signal: AbortSignal;
  isIterated: boolean;
}

/**
 * Maps the SDK's `options.__span` object to the call's operation, as a `WeakMap` would. The span itself is
 * not the key, because the span stays in memory after the app abandons a stream, and would keep the operation
 * in memory too.
 */
const operations = createSlot<Operation>();
const streams = createSlot<StreamState>();

/** Creates a wrapper that calls `listener` with the result of each successful call. */
const onResolved = <Value>(listener: (value: Value) => void) =>
  follow({
    start: () => ({
      context: context.active(),
      settle(failed, value) {
        if (!failed) listener(value as Value);
      },
    }),
  });

export function endAbandonedSpans(
  { exports: { BaseAnthropic, APIPromise }, wrap }: Attachment,
  tracer: Tracer,
): void {
  if (BaseAnthropic) {
    const adoptSpan = (props: ResponseProps) => {
      const call = props.options.__span;
      if (!call?.span.isRecording() || operations.get(call)) return;
      const operation = new Operation(
        { tracer, endsWhileDisabled: true },
        { name: 'anthropic', span: call.span },
      );
      operations.set(call, operation);
      operation.markIdle();
    };
    wrap(BaseAnthropic.prototype, 'makeTracedRequest', onResolved(adoptSpan));
  }
  if (APIPromise) {
    wrap(APIPromise.prototype, 'parseResponseTraced', parseResponseWrapper, { whileDisabled: true });
    wrap(APIPromise.prototype, 'withResponse', onResolved(watchRawBody), { whileDisabled: true });
  }
}

/** Marks the operation active while the SDK parses the response. */
const parseResponseWrapper = follow<unknown, [ResponseProps]>({
  start(_, [{ options, controller }]) {
    const operation = operations.get(options.__span);
    if (!operation) return undefined;
    operation.markActive();
    return {
      context: context.active(),
      settle(failed, body) {
        // Unless the body is a stream, the SDK has ended the span by now.
        if (failed || !options.stream || !operation.span.isRecording()) operation.end();
        else watchStream(body as Stream, { operation, signal: controller.signal, isIterated: false });
      },
    };
  },
});

/**
 * Marks the operation idle between reads of the stream, and ends it once the span has ended or the request
 * has been aborted. These checks wait until no read is pending, because the SDK normally ends the span itself
 * during the last read.
 */
function watchStream(stream: Stream, state: StreamState): void {
  const { operation, signal } = state;
  const iterate = stream[Symbol.asyncIterator];
  let pendingReads = 0;
  const endOrMarkIdle = () => {
    if (pendingReads > 0) return;
    if (signal.aborted || !operation.span.isRecording()) operation.end();
    else operation.markIdle();
  };
  const onRead = () => {
    pendingReads--;
    endOrMarkIdle();
  };
  function watchedIterate(this: Stream) {
    const iterator = iterate.call(this);
    if (state.isIterated) return iterator;
    state.isIterated = true;
    for (const name of ['next', 'return', 'throw'] as const) {
      const original = iterator[name] as
        | ((...args: unknown[]) => Promise<IteratorResult<unknown>>)
        | undefined;
      if (!original) continue;
      const watchedRead = (...args: unknown[]) => {
        pendingReads++;
        operation.markActive();
        return whenSettled(original.apply(iterator, args), onRead);
      };
      iterator[name] = watchedRead;
    }
    return iterator;
  }
  stream[Symbol.asyncIterator] = watchedIterate;
  streams.set(stream, state);
  operation.onAbort(signal, endOrMarkIdle);
  endOrMarkIdle();
}

/**
 * Ends the operation when the raw body from `withResponse()` ends, unless the app iterates the SDK's stream.
 */
function watchRawBody({ data, response }: { data: unknown; response: Response }): void {
  const state = streams.get(data);
  if (!state) return;
  whenBodyEnds(response, (error) => {
    if (state.isIterated) return;
    const failed = error !== undefined && !state.signal.aborted;
    state.operation.end(failed ? { type: 'connection_error', error } : undefined);
  });
}
