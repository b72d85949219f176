// From 0.134 the SDK starts a span for each call, and ends it when the app has read the answer through the SDK. If the app
// drops the answer or reads the raw body, that span never ends and is lost. So each such span is given to an `Operation`.
import { context, type Span, type Tracer } from '@opentelemetry/api';
import { type Attachment, createSlot, follow, Operation, whenBodyEnds, whenSettled } from 'probewright/probe';

/** What the SDK keeps of a call whose response headers have arrived. */
interface ResponseProps {
  readonly options: { readonly stream?: boolean; readonly __span?: { readonly span: Span } };
  readonly controller: AbortController;
}

type Stream = { [Symbol.asyncIterator](): AsyncIterator<unknown> };

interface StreamState {
  readonly operation: Operation;
  readonly signal: AbortSignal;
  isRead: boolean;
}

/** By the SDK's `__span` object. The span itself outlives a dropped stream, and must not keep the operation alive. */
const operations = createSlot<Operation>();
const streams = createSlot<StreamState>();

/** A wrapper that calls `listener` with the value of each call that succeeds. */
const onResolved = <Value>(listener: (value: Value) => void) =>
  follow({
    start: () => ({
      context: context.active(),
      settle: (failed, value) => failed || listener(value as Value),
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
    wrap(APIPromise.prototype, 'parseResponseTraced', followParsing, { whileDisabled: true });
    wrap(APIPromise.prototype, 'withResponse', onResolved(watchRawBody), { whileDisabled: true });
  }
}

const followParsing = follow<unknown, [ResponseProps]>({
  start(_, [{ options, controller }]) {
    const operation = operations.get(options.__span);
    if (!operation) return undefined;
    operation.markActive();
    return {
      context: context.active(),
      settle(failed, body) {
        // Unless the body is a stream, the SDK has ended the span by now.
        if (failed || !options.stream || !operation.span.isRecording()) operation.end();
        else watchStream(body as Stream, { operation, signal: controller.signal, isRead: false });
      },
    };
  },
});

/** Wraps the iterator that the SDK has put on the stream, so the SDK has always seen a read before the probe does. */
function watchStream(stream: Stream, state: StreamState): void {
  const { operation, signal } = state;
  const iterate = stream[Symbol.asyncIterator];
  let reads = 0;
  const update = () => {
    if (reads > 0) return;
    if (signal.aborted || !operation.span.isRecording()) operation.end();
    else operation.markIdle();
  };
  const onRead = () => {
    reads--;
    update();
  };
  function watchedIterate(this: Stream) {
    const iterator = iterate.call(this);
    if (state.isRead) return iterator;
    state.isRead = true;
    for (const name of ['next', 'return', 'throw'] as const) {
      const original = iterator[name] as
        | ((...args: unknown[]) => Promise<IteratorResult<unknown>>)
        | undefined;
      if (!original) continue;
      const watchedRead = (...args: unknown[]) => {
        reads++;
        operation.markActive();
        return whenSettled(original.apply(iterator, args), onRead);
      };
      iterator[name] = watchedRead;
    }
    return iterator;
  }
  stream[Symbol.asyncIterator] = watchedIterate;
  streams.set(stream, state);
  operation.onAbort(signal, update);
  update();
}

function watchRawBody({ data, response }: { data: unknown; response: Response }): void {
  const state = streams.get(data);
  if (!state) return;
  whenBodyEnds(response, (error) => {
    if (state.isRead) return;
    state.operation.end(
      error === undefined || state.signal.aborted ? undefined : { type: 'connection_error', error },
    );
  });
}
