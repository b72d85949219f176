import { around, type ServerCall } from 'probewright/probe';
import type { Observable, Request, Subscriber } from './library.js';
import type { Tools } from './tools.js';

/**
 * Records the errors of `@Sse()` streams. If a stream fails after it has started, Nest sends the error to the
 * client as a final event. The error bypasses Nest's exception filters, so it has to be recorded here.
 */
export function watchEventStreams(
  { wrap, guard, findCall }: Tools,
  responseControllerPrototype: object,
): void {
  const guardUntilClosed: typeof guard = (callback) => guard(callback, { whileDisabled: true });

  function withErrorRecording(events: unknown, call: ServerCall): unknown {
    if (typeof (events as Observable | undefined)?.lift !== 'function') return events;
    const record = around<Subscriber, [error: unknown]>({ before: (_, [error]) => call.recordError(error) });
    // Intercept `error` on Nest's own subscriber. Putting another subscriber in between could change the
    // stream's timing or cancellation.
    return (events as Observable).lift({
      call(subscriber, source) {
        subscriber.error = record(subscriber.error, guardUntilClosed);
        return source.subscribe(subscriber);
      },
    });
  }

  wrap(
    responseControllerPrototype,
    'sse',
    around<unknown, [result: unknown, response: unknown, request: Request]>({
      before(_, args) {
        const [result, , request] = args;
        const call = findCall(request);
        if (!call) return;
        const watch = (events: unknown) => guardUntilClosed(withErrorRecording)(events, call) ?? events;
        args[0] = result instanceof Promise ? result.then(watch) : watch(result);
      },
    }),
    { whileDisabled: true },
  );
}
