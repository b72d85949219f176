import { around, type ServerCall } from 'probewright/probe';
import type { Observable, Request, Subscriber } from './library.js';
import type { Tools } from './tools.js';

/** Once an `@Sse` stream has begun, Nest turns its error into a last event, and no exception filter sees it. */
export function watchEventStreams({ wrap, guard, callOf }: Tools, responseControllerPrototype: object): void {
  const guardUntilClosed: typeof guard = (callback) => guard(callback, { whileDisabled: true });

  function watched(events: unknown, call: ServerCall): unknown {
    if (typeof (events as Observable | undefined)?.lift !== 'function') return events;
    const record = around<Subscriber, [error: unknown]>({ before: (_, [error]) => call.recordError(error) });
    // Nest's own subscriber goes through, so the stream is cancelled and paced as it was.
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
        const call = callOf(request);
        if (!call) return;
        const watch = (events: unknown) => guardUntilClosed(watched)(events, call) ?? events;
        args[0] = result instanceof Promise ? result.then(watch) : watch(result);
      },
    }),
    { whileDisabled: true },
  );
}
