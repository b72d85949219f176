import { around, type ServerCall } from 'probewright/probe';
import type { Observable, Request, Subscriber } from './library.js';
import type { Tools } from './tools.js';

/**
 * Records the errors of `@Sse()` streams. Once a stream has started, Nest sends its error to the client as a
 * final event, so the error never reaches the exception filters.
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
