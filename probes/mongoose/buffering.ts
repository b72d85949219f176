// Mongoose buffers a call that is made before the connection opens, and replays it in the context of whoever opens
// the connection. Up to 9.0 a queue entry is a method name and its arguments. Mongoose finds the entry again by
// comparing both when the call times out, so neither may be replaced. Later versions wait on a promise, which
// keeps the caller's context by itself.
import { type Context, context } from '@opentelemetry/api';
import { around, type Wrap } from 'probewright/probe';

/** The context of each buffered call, keyed by the callback that Mongoose has made its last argument. */
const callers = new WeakMap<object, Context>();

const replayInCaller = around({
  before(_collection, args) {
    const callback = args.at(-1);
    const caller = callers.get(callback);
    if (caller) callers.delete(callback);
    return caller;
  },
});

/** Makes the buffered calls of Mongoose's collections run in the context of their callers. */
export function keepBufferedCallers(wrap: Wrap, collectionPrototype: object): void {
  const rememberCaller = around<object, [method: unknown, args?: unknown[]]>({
    before(collection, [method, args]) {
      const callback = args?.at(-1);
      if (typeof method !== 'string' || typeof callback !== 'function') return;
      callers.set(callback, context.active());
      // The methods belong to a driver's subclass. Only those that have been buffered need a wrapper.
      wrap(Object.getPrototypeOf(collection), method, replayInCaller);
    },
  });
  wrap(collectionPrototype, 'addQueue', rememberCaller);
}
